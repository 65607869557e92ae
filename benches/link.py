"""A relay on loopback that stands for a distant link, and counts its connections."""

import asyncio
import contextlib
import threading
import time


class Link:
    """Delays every segment by `delay` seconds each way, and a new connection by the round trip of TCP's handshake."""

    def __init__(self, far_port: int, delay: float) -> None:
        self.far_port, self.delay, self.connections = far_port, delay, 0
        loop = asyncio.new_event_loop()
        server = loop.run_until_complete(asyncio.start_server(self.relay, "127.0.0.1", 0))
        self.port: int = server.sockets[0].getsockname()[1]
        threading.Thread(target=loop.run_forever, daemon=True).start()

    async def relay(self, near_in: asyncio.StreamReader, near_out: asyncio.StreamWriter) -> None:
        self.connections += 1
        await asyncio.sleep(2 * self.delay)
        far_in, far_out = await asyncio.open_connection("127.0.0.1", self.far_port)
        await asyncio.gather(self.carry(near_in, far_out), self.carry(far_in, near_out))

    async def carry(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        under_way: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

        async def deliver() -> None:
            while True:
                due, data = await under_way.get()
                await asyncio.sleep(due - time.monotonic())
                if not data:
                    return sink.close()
                sink.write(data)

        delivery = asyncio.create_task(deliver())
        with contextlib.suppress(ConnectionError):
            while data := await source.read(1 << 16):
                under_way.put_nowait((time.monotonic() + self.delay, data))
        under_way.put_nowait((time.monotonic() + self.delay, b""))
        await delivery
