"""Values from standards and from other people's tools."""

import numpy as np


def sent(data, order="little"):
    """Bytes in hexadecimal, as bits in the order sent."""
    return np.unpackbits(np.frombuffer(bytes.fromhex(data), np.uint8), bitorder=order).tolist()


def digits(text):
    return [int(digit) for digit in text.replace(" ", "")]


SD_RESET = "400000000095"
USB_TOKEN, USB_TOKEN_FIELDS = "09b1", digits("10010000100")

# The sample data packet of the Bluetooth Core Specification, volume 6, part C, as it is quoted in
# public test suites: its PDU, its CRCInit, its channel, and the PDU and CRC as they are on the air.
BLE_PDU, BLE_INIT, BLE_CHANNEL = "16050102030405", 0xC4C181, 16
BLE_ON_AIR = digits(
    "01100011 11011001 01001010 10001100 11011011 01111101 10111001 10110010 00101111 10011000"
)
