//! What a change of settings cannot know, in sentences for the log.

use crate::ties::{Feed, Rule, Weighing};

pub(super) fn unknowns(
    (old, old_feed): (Rule, Feed),
    (new, feed): (Rule, Feed),
) -> Vec<&'static str> {
    let window = match (old_feed.window, feed.window) {
        (None, Some(_)) => Some(
            "the follows so far were kept without their times, so they count as made just before the \
             next events, and expire together a window later",
        ),
        (Some(_), None) => {
            Some("follows that have expired stay gone, though there is no window now")
        }
        (Some(old), Some(new)) if new > old => {
            Some("follows that have expired stay gone, so the longer window fills only from now on")
        }
        _ => None,
    };
    let idle = (old_feed.forgets_idle && !feed.forgets_idle)
        .then_some("users who were forgotten for being idle come back only with their next follow");
    let weights = match (old.weights, new.weights) {
        (old, new) if old == new => None,
        (None, _) => Some(
            "the follows so far were kept without weights or repeats, so each edge starts at 1, or at \
             the number of remembered rows that hold it",
        ),
        (_, None) => Some("the weights are dropped, and a later change cannot bring them back"),
        (Some(Weighing::Count), _) => {
            Some("the follows so far were only counted, so each weighs 1")
        }
        _ if old_feed.window.is_some() => None,
        (_, Some(Weighing::Count)) => Some(
            "the follows so far were not counted, so each edge starts at 1, or at the number of \
             remembered rows that hold it",
        ),
        _ => {
            Some("single follows were not kept, so each edge starts at the weight that it has now")
        }
    };
    [window, idle, weights].into_iter().flatten().collect()
}
