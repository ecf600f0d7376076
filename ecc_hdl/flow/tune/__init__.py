"""Finding the core that meets a need, in few runs of the tools.

| Module | Says |
|---|---|
| `need` | What is asked for, and which of two cores serves it better |
| `candidates` | Which options are worth a thought, from datasheets alone |
| `forecast` | What a candidate will measure, from those measured so far |
| `search` | Which candidate to measure next, and when to stop |
| `lab` | What a candidate does measure, from the tools or the cache |
| `cache` | What earlier runs measured |
"""
