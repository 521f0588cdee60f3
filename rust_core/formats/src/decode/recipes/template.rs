//! Finds a record's values by comparing it with an earlier record, instead of parsing it.
//!
//! One writer's records differ only in their scalars: strings, numbers, booleans and nulls. So a
//! record that has been parsed is kept as a template, with the recipe that was made for reading it.
//! A later record that is the same text but for valid scalars is valid JSON of the same shape, and
//! the recipe holds for it. The cost is a comparison of bytes, and a scan of each scalar that differs.

use std::ops::Range;

use super::node::Node;
use super::slots::Marks;
use crate::decode::json::scan::scalar_length;

/// A scalar of the sample, in whose place any other may stand.
struct Hole {
    span: Range<usize>,
    slot: Option<usize>,
}

pub(crate) struct Template {
    sample: Box<[u8]>,
    holes: Vec<Hole>,
}

impl Template {
    /// `None` if a wanted value is an object or an array, or is fixed too.
    pub fn new(json: &str, marks: &Marks<'_>) -> Option<Self> {
        let (json, mut holes, mut at) = (json.as_bytes(), Vec::new(), 0);
        while at < json.len() {
            let address = json[at..].as_ptr().addr();
            if let Some(fixed) = marks.fixed_at(address) {
                at += fixed.json().len();
            } else if let Some(length) = scalar_length(&json[at..]) {
                at += length;
                if !json[at..].trim_ascii_start().starts_with(b":") {
                    holes.push(Hole { span: at - length..at, slot: marks.slot_at(address) });
                }
            } else {
                at += 1;
            }
        }
        let found = holes.iter().filter(|hole| hole.slot.is_some()).count();
        (found == marks.slots()).then(|| Self { sample: json.into(), holes })
    }

    #[inline(always)]
    pub fn fits<'a>(&self, text: &'a str, wanted: &mut [Node<'a>]) -> bool {
        let (json, sample) = (text.as_bytes(), &*self.sample);
        // Most of a record with a schema comes before its first hole.
        let head = self.holes.first().map_or(0, |hole| hole.span.start);
        let head = if head >= 64 { head } else { 0 };
        if head > 0 && !json.starts_with(&sample[..head]) {
            return false;
        }
        // The two agree up to `agreed` in the sample, which is `shift` further on in the record.
        let (mut agreed, mut shift) = (head + common_length(&json[head..], &sample[head..]), 0);
        for Hole { span, slot } in &self.holes {
            let start = span.start.wrapping_add(shift);
            if agreed <= span.end {
                let value = json.get(start..).filter(|_| agreed >= span.start);
                let Some(length) = value.and_then(scalar_length) else { return false };
                shift = (start + length).wrapping_sub(span.end);
                agreed = span.end + common_length(&json[start + length..], &sample[span.end..]);
            }
            if let Some(slot) = *slot {
                wanted[slot] = Node::Json(&text[start..span.end.wrapping_add(shift)]);
            }
        }
        agreed == sample.len() && agreed.wrapping_add(shift) == json.len()
    }
}

#[inline(always)]
fn common_length(a: &[u8], b: &[u8]) -> usize {
    let length = a.len().min(b.len());
    let (a, b, mut same) = (&a[..length], &b[..length], 0);
    while let (Some(a), Some(b)) = (a[same..].first_chunk(), b[same..].first_chunk()) {
        let difference = u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b);
        if difference != 0 {
            return same + difference.trailing_zeros() as usize / 8;
        }
        same += 16;
    }
    while same < length && a[same] == b[same] {
        same += 1;
    }
    same
}
