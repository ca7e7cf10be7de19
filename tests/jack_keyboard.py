"""A keyboard for JACK: jack_keyboard.py PORT MESSAGE... sends hex messages 0.4 s apart.

It begins once it is connected to PORT, or to any if that is empty. Commas join the messages of one
block.
"""

import ctypes
import ctypes.util
import sys
import time
from ctypes import c_char_p, c_int, c_size_t, c_uint32, c_ulong, c_void_p


def main(target, messages):
    jack = ctypes.CDLL(ctypes.util.find_library("jack"))
    for name in ("client_open", "port_register", "port_get_buffer"):
        getattr(jack, f"jack_{name}").restype = c_void_p
    client = c_void_p(jack.jack_client_open(b"keyboard", 1, None))
    flags = c_ulong(2 | 4)  # an output, and physical like a real keyboard
    port = c_void_p(jack.jack_port_register(client, b"out", b"8 bit raw midi", flags, c_ulong(0)))
    waiting = []

    @ctypes.CFUNCTYPE(c_int, c_uint32, c_void_p)
    def process(count, _):
        buffer = c_void_p(jack.jack_port_get_buffer(port, count))
        jack.jack_midi_clear_buffer(buffer)
        for data in waiting.pop(0) if waiting else ():
            jack.jack_midi_event_write(buffer, 0, c_char_p(data), c_size_t(len(data)))
        return 0

    jack.jack_set_process_callback(client, process, None)
    jack.jack_activate(client)
    deadline = time.monotonic() + 20
    while not (
        jack.jack_port_connected_to(port, target.encode())
        if target
        else jack.jack_port_connected(port)
    ):
        if time.monotonic() > deadline:
            sys.exit(f"{target} never connected to the keyboard")
        time.sleep(0.02)
    for message in messages:
        time.sleep(0.4)
        waiting.append([bytes.fromhex(each) for each in message.split(",")])
    time.sleep(0.4)
    jack.jack_client_close(client)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
