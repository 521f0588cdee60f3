//! Bluesky Jetstream events, in the first envelope and in the newer `message` one.

use super::object::Object;
use super::slots::{Marks, Slot, Values};
use crate::batch::reject::{Fault, excerpt};
use crate::decode::row::builder::Builder;
use crate::events::{Event, Op};
use crate::plan::{Notice, Role};
use crate::{Cause, Extra, RecordKey};

const FOLLOWS: &str = "app.bsky.graph.follow";
const OUTDATED: &str = "Jetstream says OutdatedCursor: it no longer has the events from the \
    client's cursor on, so follows and unfollows are missing; start afresh from a backfill";

pub(super) fn recognises(event: &Object<'_>, notices: &[Notice]) -> bool {
    let is_frame = |kind: &str| kind == "info" || kind.starts_with("network.bsky.");
    (event.has("did")
        && ["kind", "collection", "account", "identity"].iter().any(|name| event.has(name)))
        || is_frame(&event.text("$type"))
        || notices.iter().any(|&notice| match notice {
            Notice::Error => is_notice(event, notice),
            Notice::Sync => is_notice(event, notice) && event.has("did"),
            Notice::OutdatedCursor => false,
        })
}

fn is_notice(event: &Object<'_>, notice: Notice) -> bool {
    match notice {
        Notice::Error => event.is("$type", "error") && event.has("error"),
        Notice::OutdatedCursor => event.is("name", "OutdatedCursor"),
        Notice::Sync => event.has("sync"),
    }
}

/// The server sends one before it hangs up.
fn error(frame: &Object<'_>) -> Fault {
    let name = excerpt(frame.text("error"));
    Cause::FeedError.because(format!(
        "Jetstream ended the connection with the error {name}; events are missing unless the \
         client came back with its last cursor"
    ))
}

#[derive(Clone, Copy, Default)]
enum MessageKind {
    #[default]
    Other,
    DeletedAccount,
    /// The account's records are void, and those that it still has are sent again.
    Sync,
    Follow,
}

#[derive(Default)]
pub(super) struct Recipe {
    kind: MessageKind,
    did: Option<Slot>,
    time: Option<Slot>,
    rkey: Option<Slot>,
    operation: Option<Slot>,
    subject: Option<Slot>,
}

impl Recipe {
    pub fn new<'a>(
        event: &Object<'a>,
        is_message: bool,
        marks: &mut Marks<'a>,
        notices: &[Notice],
    ) -> Result<Self, Fault> {
        if !is_message && !recognises(event, notices) {
            let message = "not a Jetstream event: it lacks \"did\" or \"kind\"";
            return Err(Cause::MissingField.because(message));
        }
        let nested = event.object("commit");
        let commit = nested.as_ref().unwrap_or(event);
        let kind = match event.object("account") {
            Some(account) if account.is("status", "deleted") => MessageKind::DeletedAccount,
            Some(_) => MessageKind::Other,
            None if commit.is("collection", FOLLOWS) => MessageKind::Follow,
            None => match notices.iter().find(|&&notice| is_notice(event, notice)) {
                Some(Notice::Error) => return Err(error(event)),
                Some(Notice::OutdatedCursor) => return Err(Cause::FeedError.because(OUTDATED)),
                Some(Notice::Sync) => MessageKind::Sync,
                None => MessageKind::Other,
            },
        };
        match kind {
            MessageKind::Follow => marks.fix(commit.get("collection")),
            _ => marks.one_off(),
        }
        if let MessageKind::Other = kind {
            return Ok(Self::default());
        }
        let mut want = |value: Option<_>| value.map(|value| marks.want(value));
        Ok(Self {
            kind,
            did: want(event.get("did")),
            time: want(event.get("time_us").or_else(|| event.get("time"))),
            rkey: want(commit.get("rkey")),
            operation: want(commit.get("operation")),
            subject: want(commit.object("record").and_then(|record| record.get("subject"))),
        })
    }

    pub fn decode(&self, values: &Values<'_>, builder: &mut Builder<'_>) -> Result<(), Fault> {
        let required = |slot, name| {
            Some(values.cell(slot)).filter(|cell| cell.written().is_some()).ok_or_else(|| {
                Cause::MissingField.because(format!("the Jetstream event has no \"{name}\""))
            })
        };
        if let MessageKind::Other = self.kind {
            return Ok(());
        }
        let did = required(self.did, "did")?;
        let time = values.cell(builder.options.timed_by().and(self.time));
        if let MessageKind::DeletedAccount = self.kind {
            let removal = Event::on_user(Op::RemoveUser, did.id(Role::User)?);
            return builder.push_in_log_order(removal, time.written(), None);
        }
        let first = did.id(Role::Follower)?;
        let unfollow = Event::on_user(Op::Unfollow, first);
        if let MessageKind::Sync = self.kind {
            return builder.push_in_log_order(unfollow, time.written(), Some(Extra::DeletesAll));
        }
        let rkey = required(self.rkey, "rkey")?;
        let [rkey, did] = [&rkey, &did].map(|cell| cell.written().unwrap_or_default());
        let key = RecordKey::of_record(rkey).and(did);
        match required(self.operation, "operation")?.written().unwrap_or_default() {
            "create" | "update" => {
                let subject = required(self.subject, "subject")?;
                let follow = Event { op: Op::Follow, first, second: subject.id(Role::Followee)? };
                let weight = builder.weight(Op::Follow, None)?;
                builder.push(follow, time.written(), weight, Some(Extra::Creates(key)))
            }
            "delete" => {
                let unless_known = builder.reject(Cause::NoBeforeImage.because(
                    "the delete names a record that is not known, and the --bootstrap file may \
                     hold its follow; export each follow's rkey too, and give --key-column rkey",
                ));
                let extra = Extra::Deletes(key, unless_known.into());
                builder.push_in_log_order(unfollow, time.written(), Some(extra))
            }
            other => Err(Cause::UnknownOp
                .because(format!("unknown Jetstream operation \"{}\"", excerpt(other)))),
        }
    }
}
