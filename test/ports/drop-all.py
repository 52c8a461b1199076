"""drop-all.py INTERFACE: attaches a TCX program that drops every arriving frame, until its input ends."""

import ctypes
import platform
import socket
import struct
import sys

SYS_BPF = {"x86_64": 321, "aarch64": 280}[platform.machine()]
PROGRAM_LOAD, LINK_CREATE, SCHED_CLS, TCX_INGRESS = 5, 28, 3, 46
libc = ctypes.CDLL(None, use_errno=True)


def bpf(command, attributes):
    result = libc.syscall(SYS_BPF, command, attributes, len(attributes))
    assert result >= 0, ctypes.get_errno()
    return result


# r0 = TCX_DROP; exit
code = ctypes.create_string_buffer(bytes.fromhex("b700000002000000 9500000000000000"))
licence = ctypes.create_string_buffer(b"MIT")
load = struct.pack("IIQQ", SCHED_CLS, 2, ctypes.addressof(code), ctypes.addressof(licence))
index = socket.if_nametoindex(sys.argv[1])
bpf(LINK_CREATE, struct.pack("IIII", bpf(PROGRAM_LOAD, load), index, TCX_INGRESS, 0))
print("ready", flush=True)
sys.stdin.read()
