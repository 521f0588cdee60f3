//! The time that a stream has reached, judged from its events alone so that a replay agrees.
//!
//! It is the latest time seen, but for outliers. When a stream that was in order jumps ahead by more
//! than a window, that is either a quiet spell or a wrong timestamp, and only later events tell
//! which. So the jump counts at once, and is taken back if the stream goes on from where it was.

use crate::snapshot::{SectionReader, SectionWriter, SnapshotError, damaged};
use livescc_formats::time::{FURTHEST, SECOND};
use livescc_formats::{Time, UNTIMED};

/// A shorter jump is always believed: under a tiny window, ordinary disorder is as large.
const LEAST_JUMP: Time = 300 * SECOND;
/// It takes this many events in order before a jump, and as many after it, to show an outlier.
const IN_ORDER: u32 = 3;
/// With this many events after a jump, it stands.
const CONFIRMING: u32 = 16;

/// Events whose times did not fit the stream's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mistimed {
    /// Follows that had expired by the time that they came.
    pub expired_on_arrival: u64,
    /// Events so far ahead of those around them that they did not move the window.
    pub time_outliers: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Clock {
    pub window: Time,
    /// Never goes back.
    pub settled: Time,
    /// Later than `settled` while a jump may yet be taken back.
    pub now: Time,
    pub mistimed: Mistimed,
    /// The run of events close to `settled`: since the jump, if one is in doubt.
    in_order: u32,
    /// The events that are ahead with the jump in doubt.
    jumped: u32,
}

impl Clock {
    pub fn new(window: Time, now: Time) -> Self {
        Self { window, settled: now, now, mistimed: Mistimed::default(), in_order: 0, jumped: 0 }
    }

    /// Takes each event's time, and whether it is a follow. `latest` may come from an event that
    /// takes effect with no time.
    pub fn advance(
        &mut self,
        events: impl Iterator<Item = (Time, bool)>,
        latest: Option<Time>,
        doubts_jumps: bool,
    ) {
        let jump = if doubts_jumps { self.window.max(LEAST_JUMP) } else { Time::MAX };
        // Follows that have expired only if the jump stands.
        let (mut behind_jump, mut greatest) = (0, UNTIMED);
        for (time, is_follow) in events.filter(|&(time, _)| time != UNTIMED) {
            greatest = greatest.max(time);
            behind_jump += u64::from(is_follow && self.now - time >= self.window);
            let was_outlier = self.take(time, jump);
            if self.jumped == 0 {
                self.mistimed.expired_on_arrival += if was_outlier { 0 } else { behind_jump };
                behind_jump = 0;
            }
        }
        self.mistimed.expired_on_arrival += behind_jump;
        if let Some(latest) = latest.filter(|&latest| latest > greatest) {
            self.take(latest, jump);
        }
    }

    /// Returns whether this takes a jump back.
    #[inline(always)]
    fn take(&mut self, time: Time, jump: Time) -> bool {
        let lead = time - self.settled;
        self.now = self.now.max(time);
        if lead > jump && (self.jumped > 0 || self.in_order >= IN_ORDER) {
            self.in_order = if self.jumped == 0 { 0 } else { self.in_order };
            self.jumped += 1;
            if self.jumped == CONFIRMING {
                (self.settled, self.jumped, self.in_order) = (self.now, 0, IN_ORDER);
            }
        } else if lead < -self.window / 4 {
            // In a stream that is out of order, nothing marks an outlier.
            (self.settled, self.jumped, self.in_order) = (self.now, 0, 0);
        } else {
            self.settled = self.settled.max(time);
            self.in_order = IN_ORDER.min(self.in_order + 1);
            if self.jumped > 0 && self.in_order == IN_ORDER {
                self.mistimed.time_outliers += u64::from(std::mem::take(&mut self.jumped));
                self.now = self.settled;
                return true;
            }
        }
        false
    }

    /// All but `window` and `now`.
    pub fn save(&self, out: &mut SectionWriter) {
        out.i64(self.settled);
        [self.in_order, self.jumped].into_iter().for_each(|count| out.u32(count));
        [self.mistimed.expired_on_arrival, self.mistimed.time_outliers]
            .into_iter()
            .for_each(|count| out.u64(count));
    }

    pub fn load(&mut self, saved: &mut SectionReader<'_>) -> Result<(), SnapshotError> {
        (self.settled, self.in_order, self.jumped) = (saved.i64()?, saved.u32()?, saved.u32()?);
        self.mistimed = Mistimed { expired_on_arrival: saved.u64()?, time_outliers: saved.u64()? };
        let is_sound = (-FURTHEST..=self.now).contains(&self.settled)
            && self.in_order <= IN_ORDER
            && self.jumped < CONFIRMING
            && self.mistimed.expired_on_arrival.max(self.mistimed.time_outliers) <= i64::MAX as u64;
        is_sound.then_some(()).ok_or_else(|| damaged("the window's clock is out of range"))
    }
}
