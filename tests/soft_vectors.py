"""Other people's LDPC and turbo codewords, as (spec, messages, codewords)."""

import numpy as np

from tests.chain_vectors import digits, load, octets


def soft_vectors(shared):
    for vector in load(shared, "ldpc_80211n")["vectors"]:
        n, rate = vector["code"].split("_")
        words = np.array([digits(word) for word in vector["codewords"]])
        yield f"ldpc:802.11n,n={n},rate={rate}", words[:, : vector["k"]], words
    for vector in load(shared, "ldpc_ccsds_tc")["vectors"]:
        word = np.unpackbits(octets(vector["message_hex"] + vector["parity_hex"]))[None]
        yield f"ldpc:ccsds,n={word.size}", word[:, : word.size // 2], word
    lte = load(shared, "lte_turbo")
    yield "turbo:lte,k=504", digits(lte["message"])[None], digits(lte["encoded_corrected"])[None]
