//! JSON that came through a Schema Registry.

/// The JSON behind the five bytes that a Schema Registry serializer puts first.
pub(crate) fn unframed(record: &[u8]) -> &[u8] {
    match record {
        [0, _, _, _, _, b'{', .., b'}'] => &record[5..],
        _ => record,
    }
}

#[inline]
pub(crate) fn unframed_text(record: &str) -> &str {
    &record[record.len() - unframed(record.as_bytes()).len()..]
}
