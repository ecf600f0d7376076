"""What the cores share that keep a frame in a RAM of wide words: loading it, and sending it."""
