"""The codecs, against the packets of the vendor's manual."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_devices.dynamixel import protocol1, protocol2
from roboyard_devices.dynamixel.packets import ErrorCode, Instruction, Packet, Status
from roboyard_devices.dynamixel.tables import Register

CODECS = st.sampled_from([protocol1, protocol2])
AWKWARD = st.lists(st.sampled_from([b"\xff", b"\xfd", b"\0", b"\xff\xff\xfd", b"7"]), max_size=20)
PACKETS = st.builds(
    Packet, st.integers(0, 254), st.integers(0, 0x93), AWKWARD.map(b"".join), st.just(True)
)


@pytest.mark.parametrize(
    ("codec", "packet", "wire"),
    [
        (protocol2, (1, 0x01, ""), "FF FF FD 00 01 03 00 01 19 4E"),
        (protocol2, (1, 0x02, "84 00 04 00"), "FF FF FD 00 01 07 00 02 84 00 04 00 1D 15"),
        (protocol2, (1, 0x55, "00 06 04 26"), "FF FF FD 00 01 07 00 55 00 06 04 26 65 5D"),
        (
            protocol2,
            (1, 0x03, "34 02 FF FF FD FF"),
            "FF FF FD 00 01 0A 00 03 34 02 FF FF FD FD FF 23 51",
        ),
        (protocol1, (1, 0x01, ""), "FF FF 01 02 01 FB"),
        (protocol1, (1, 0x02, "2B 01"), "FF FF 01 04 02 2B 01 CC"),
        (protocol1, (1, 0x00, "20"), "FF FF 01 03 00 20 DB"),
    ],
)
def test_known_packets(codec, packet, wire):
    packet = Packet(*packet[:2], bytes.fromhex(packet[2]))
    assert codec.encode(*packet[:3]) == bytes.fromhex(wire)
    assert codec.PacketReader().feed(bytes.fromhex(wire)) == [packet]


def test_the_crcs_check_value_and_a_known_group_read():
    assert protocol2.crc16(b"123456789") == 0xFEE8
    wire = "FF FF FD 00 FE 09 00 82 84 00 04 00 01 02 CE FA"
    assert protocol2.encode_group_read(132, 4, [1, 2]) == bytes.fromhex(wire)


@pytest.mark.parametrize(
    ("codec", "wire", "status"),
    [
        (protocol2, "FF FF FD 00 01 08 00 55 80 A6 00 00 00 8F 7C", Status(0, 0x80, b"\xa6\0\0\0")),
        (protocol2, "FF FF FD 00 01 03 00 01 19 4E", None),
        (protocol1, "FF FF 01 02 24 D8", Status(0, 0x24, b"")),
        (protocol1, "FF FF 01 02 08 F4", Status(ErrorCode.OUT_OF_RANGE, 0, b"")),
        (protocol1, "FF FF 01 02 83 79", None),
        (protocol1, "FF FF 01 02 00 00", None),
    ],
)
def test_replies_are_told_from_other_packets(codec, wire, status):
    (packet,) = codec.PacketReader().feed(bytes.fromhex(wire))
    assert codec.to_status(packet) == status


@given(CODECS, st.lists(PACKETS, max_size=5), st.integers(1, 30))
def test_packets_survive_any_splitting(codec, packets, size):
    wire, reader = b"".join(codec.encode(*packet[:3]) for packet in packets), codec.PacketReader()
    chunks = (wire[start : start + size] for start in range(0, len(wire), size))
    assert [packet for chunk in chunks for packet in reader.feed(chunk)] == packets


@given(CODECS, st.binary(max_size=12), st.integers(0, 100), st.integers(1, 255))
def test_a_reply_with_a_wrong_byte_never_passes_for_another(codec, data, where, flip):
    wire = bytearray(codec.encode_status(1, ErrorCode.NONE, 0, data))
    wire[where % len(wire)] ^= flip
    statuses = map(codec.to_status, codec.PacketReader().feed(wire))
    assert not [status for status in statuses if status and len(status.data) == len(data)]


@given(AWKWARD.map(b"".join) | st.binary(), PACKETS, st.integers(0, 9))
def test_protocol_2_finds_a_packet_after_garbage_and_a_cut_packet(garbage, packet, cut):
    wire = protocol2.encode(*packet[:3])
    found = protocol2.PacketReader().feed(garbage + protocol2.encode(9, 3, bytes(200))[:cut] + wire)
    assert found[-1] == packet


@pytest.mark.parametrize("garbage", ["FF", "FF FF 01 00", "FF FF 01 03 00", "00 12 FF 34"])
def test_protocol_1_finds_a_packet_after_garbage(garbage):
    wire = bytes.fromhex(garbage) + protocol1.encode(7, Instruction.PING)
    assert protocol1.PacketReader().feed(wire)[-1] == Packet(7, Instruction.PING)


@given(st.sampled_from(["s8", "s16", "s32", "m16"]), st.floats(-1, 1))
def test_signed_registers_keep_their_sign(kind, part):
    register = Register("any", 0, kind)
    value = round(part * register.largest)
    assert register.decode(register.encode(value)) == value


def test_bit_10_means_clockwise():
    assert Register("speed", 0, "m16").decode((1024 + 300).to_bytes(2, "little")) == -300
