//! Turns JSON Lines events into records that are keyed as livescc asks of its producers.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::pack::Packer;

#[derive(Deserialize)]
struct Actor<'a> {
    #[serde(borrow, alias = "user")]
    follower: &'a RawValue,
}

impl Packer {
    /// Keys each line by its follower or its user. A line with neither gets no key.
    pub fn push_event_lines(&mut self, lines: &[u8]) {
        for line in lines.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()) {
            let actor = serde_json::from_slice::<Actor>(line).ok();
            let key = actor.map(|actor| actor.follower.get().trim_matches('"').as_bytes());
            self.push(key, Some(line));
        }
    }
}
