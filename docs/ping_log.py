"""Write the bundled wifi-ping.txt.gz: six made-up hours of `ping` over a link that fades."""

import gzip
from pathlib import Path

import numpy as np

PATH = Path(__file__).parents[1] / "storm_window" / "examples" / "wifi-ping.txt.gz"
HOST, PACKETS = "198.51.100.7", 6 * 3600
FADE, RECOVER, LOSS_CLEAR, LOSS_FADING = 0.008, 0.2, 0.003, 0.55


def main():
    random, is_fading, replies = np.random.default_rng(1), False, []
    for number in range(1, PACKETS + 1):
        if random.random() >= (LOSS_FADING if is_fading else LOSS_CLEAR):
            time = 11 + random.exponential(25 if is_fading else 0.6)
            shown = f"{time:.1f}" if time < 100 else f"{time:.0f}"
            replies.append(f"64 bytes from {HOST}: icmp_seq={number} ttl=57 time={shown} ms")
        is_fading = random.random() < (1 - RECOVER if is_fading else FADE)
    loss = 100 * (1 - len(replies) / PACKETS)
    lines = [
        f"PING {HOST} ({HOST}) 56(84) bytes of data.",
        *replies,
        f"\n--- {HOST} ping statistics ---",
        f"{PACKETS} packets transmitted, {len(replies)} received, {loss:g}% packet loss, "
        f"time {1000 * (PACKETS - 1)}ms\n",
    ]
    PATH.write_bytes(gzip.compress("\n".join(lines).encode(), mtime=0))


if __name__ == "__main__":
    main()
