"""delay_line.py DELAY_MS NAME NAME: makes two TUN devices, and passes each one's packets to the other after a delay."""
import collections
import contextlib
import fcntl
import os
import select
import struct
import sys
import time

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


def make_device(name: str) -> int:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
    return device


def relay(delay: float, one: int, other: int) -> None:
    on_the_way: collections.deque[tuple[float, int, bytes]] = collections.deque()
    while True:
        wait = max(on_the_way[0][0] - time.monotonic(), 0) if on_the_way else None
        for device in select.select([one, other], [], [], wait)[0]:
            on_the_way.append((time.monotonic() + delay, other if device == one else one, os.read(device, 65536)))
        while on_the_way and on_the_way[0][0] <= time.monotonic():
            _, device, packet = on_the_way.popleft()
            try:
                os.write(device, packet)
            except OSError:
                pass  # that end is not up yet, so the packet is lost, as on a wire


if __name__ == "__main__":
    # Or a packet would wait until a rank, which keeps its core busy, has used up its time slice.
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    relay(float(sys.argv[1]) / 1000, make_device(sys.argv[2]), make_device(sys.argv[3]))
