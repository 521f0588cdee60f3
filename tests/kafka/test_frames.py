"""Responses are put together from a socket, however their bytes arrive."""

import random
import socket
import struct

import pytest
from kafka import errors
from kafka.protocol.consumer import FetchRequest, FetchResponse

from livescc.connectors.kafka.client.frames import FrameParser

VERSION = 12


@pytest.fixture
def ends():
    broker, client = socket.socketpair()
    client.setblocking(False)
    with broker, client:
        yield broker, client


def ask(parser):
    return parser.send_request(FetchRequest(version=VERSION, topics=[]))


def answer(correlation_id, records):
    topic = FetchResponse.FetchableTopicResponse
    partitions = [topic.PartitionData(partition_index=0, records=records)]
    response = FetchResponse(version=VERSION, responses=[topic(topic="t", partitions=partitions)])
    response.with_header(correlation_id=correlation_id)
    return bytes(response.encode(header=True, framed=True))


def read(parser, client):
    with pytest.raises(BlockingIOError):
        parser.read_from(client)
    return parser.receive_bytes(b"")


@pytest.mark.parametrize("largest_piece", [1, 7, 5_000, 50_000])
def test_responses_outlast_the_buffer_that_they_came_in(ends, largest_piece):
    (broker, client), seeded = ends, random.Random(largest_piece)
    parser = FrameParser("test", 1 << 20)
    sent = [(ask(parser), seeded.randbytes(seeded.randrange(3_000))) for _ in range(20)]
    stream, received = b"".join(answer(*each) for each in sent), []
    while stream:
        size = seeded.randint(1, largest_piece)
        broker.sendall(stream[:size])
        stream = stream[size:]
        received += read(parser, client)
    assert [(id, it.responses[0].partitions[0].records) for id, it in received] == sent


def test_an_answer_that_comes_with_a_hang_up_is_given_first(ends):
    broker, client = ends
    parser = FrameParser("test", 1 << 20)
    broker.sendall(answer(asked := ask(parser), b"last words"))
    broker.close()
    assert [id for id, _ in read(parser, client)] == [asked]
    assert parser.read_from(client) is None


@pytest.mark.parametrize(
    ("sent", "error"),
    [
        (b"HTTP/1.1 400 Bad Request", errors.InvalidReceiveError),
        (struct.pack(">i", -1), errors.InvalidReceiveError),
        (struct.pack(">i", 0), errors.KafkaProtocolError),
        (struct.pack(">iib", 5, 1, 0), errors.KafkaProtocolError),
        (answer(2, b""), errors.CorrelationIdError),
        (answer(1, b"") * 2, errors.CorrelationIdError),
    ],
    ids=["not Kafka", "negative", "empty", "no body", "another's", "unasked"],
)
def test_what_is_no_answer_is_refused(ends, sent, error):
    broker, client = ends
    parser = FrameParser("test", 1 << 20)
    ask(parser)
    broker.sendall(sent)
    with pytest.raises(error):
        read(parser, client)
