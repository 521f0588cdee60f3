//! Names the binary records that we cannot read, so that the message can say what to do.

use super::registry::is_protobuf;

const WHAT_WE_READ: &str = "livescc reads Avro and Protobuf from Kafka, behind the id of a schema \
                            that is in the registry that --schema-registry names";

pub(crate) fn describe(record: &[u8]) -> Option<String> {
    let kind = match record {
        [b'O', b'b', b'j', 1, ..] => "an Avro container file".into(),
        [0xC3, 1, ..] => "an Avro record".into(),
        [0, 0, b, c, d, body @ ..] if !body.is_empty() => {
            let format = match body {
                [0, message @ ..] if is_protobuf(message) => "a Protobuf",
                _ => "an Avro",
            };
            format!(
                "{format} record with Schema Registry id {}",
                u32::from_be_bytes([0, *b, *c, *d])
            )
        }
        _ if record.starts_with(b"{") || !record.iter().any(|&byte| is_control(byte)) => {
            return None;
        }
        _ if is_protobuf(record) => "a Protobuf record".into(),
        _ => "binary data, perhaps Avro or Protobuf".into(),
    };
    Some(format!("this is {kind}; {WHAT_WE_READ}"))
}

pub(crate) fn is_control(byte: u8) -> bool {
    byte < 0x20 && !byte.is_ascii_whitespace()
}
