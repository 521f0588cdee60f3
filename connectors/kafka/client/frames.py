"""Reads responses from a socket straight into a buffer that is used again.

Left to itself, kafka-python reads 4 KiB at a time, and copies each byte five times while it holds
the GIL.
"""

import socket
import ssl
import struct
from io import BytesIO
from typing import Any, NamedTuple

from kafka import errors
from kafka.protocol.consumer import FetchResponse
from kafka.protocol.parser import KafkaProtocol

_LENGTH = struct.Struct(">i")


class FrameParser(KafkaProtocol):  # type: ignore[misc]
    """Keeps one buffer, a little larger than the connection's largest response."""

    def __init__(self, client_id: str, max_bytes: int) -> None:
        super().__init__(client_id=client_id)
        self._max_bytes = max_bytes
        self._length = bytearray(_LENGTH.size)
        self._unfilled = memoryview(self._length)
        self._arriving: memoryview | None = None
        self._arrived: list[memoryview] = []
        self._spare = memoryview(bytearray())
        self._refusal: Exception | None = None

    def read_from(self, sock: socket.socket) -> None:
        """Returns at a hang-up, and otherwise raises as a socket that would block does."""
        while not self._refusal and (count := sock.recv_into(self._unfilled)):
            self._unfilled = self._unfilled[count:]
            while not self._unfilled and not self._refusal:
                self._turn()
        if self._arrived or self._refusal:
            # kafka-python drops what came together with a hang-up, such as why a login failed.
            raise BlockingIOError

    def receive_bytes(self, _data: bytes) -> list[tuple[int, Any]]:
        """The responses that have been read, each after its correlation id."""
        if self._refusal:
            raise self._refusal
        frames, self._arrived = self._arrived, []
        responses = list(map(self._response, frames))
        self._spare = max([self._spare, *(memoryview(frame.obj) for frame in frames)], key=len)
        return responses

    def _turn(self) -> None:
        """From a frame's length to its body, or from its body to the next length."""
        if self._arriving is not None:
            self._arrived.append(self._arriving)
            self._arriving, self._unfilled = None, memoryview(self._length)
            return
        (size,) = _LENGTH.unpack(self._length)
        if not 0 <= size <= self._max_bytes:
            self._refusal = errors.InvalidReceiveError(f"Invalid frame length: {size}")
            return
        buffer, self._spare = self._spare, memoryview(bytearray())
        if len(buffer) < size:
            buffer = memoryview(bytearray(size + size // 8))
        self._arriving = self._unfilled = buffer[:size]

    def _response(self, frame: memoryview) -> tuple[int, Any]:
        if not self.in_flight_requests:
            raise errors.CorrelationIdError("a response came for no request")
        request = self.in_flight_requests.popleft()
        kind = request.get_response_class()
        # Only fetches are large. Some other kinds can be read from nothing but a stream.
        is_fetch = getattr(kind, "API_KEY", None) == FetchResponse.API_KEY
        stream = BytesIO(frame[:1024] if is_fetch else frame)
        try:
            if kind.parse_header(stream).correlation_id != request.correlation_id:
                raise errors.CorrelationIdError("a response came for another request")
            body = frame[stream.tell() :] if is_fetch else stream
            return request.correlation_id, kind.decode(body)
        except (ValueError, IndexError, struct.error) as error:
            raise errors.KafkaProtocolError(f"a response cannot be decoded: {error}") from None


class FrameSocket(socket.socket):
    """Gives what it reads to its parser, which kafka-python then asks for the responses."""

    parser: FrameParser

    def recv(self, _size: int = 0, _flags: int = 0, /) -> bytes:
        self.parser.read_from(self)
        return b""


class _TlsSocket(FrameSocket, ssl.SSLSocket):
    pass


class FrameTls(NamedTuple):
    """Stands in for the context, so that the socket which it makes reads for the parser."""

    context: ssl.SSLContext
    parser: FrameParser

    def wrap_socket(self, plain: socket.socket, **options: Any) -> ssl.SSLSocket:
        self.context.sslsocket_class = _TlsSocket
        secure = self.context.wrap_socket(plain, **options)
        assert isinstance(secure, _TlsSocket)
        secure.parser = self.parser
        return secure
