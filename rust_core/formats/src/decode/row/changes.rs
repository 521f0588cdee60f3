//! From a change to a row of a follows table, in any format, to an event.
//!
//! Decoding knows no other record. It says which row changed and what the record shows of the
//! follow that the row held, and the engine, which remembers rows, does the rest.

use super::builder::Builder;
use super::cell::{Cell, Row};
use super::key::{Key, is_filled};
use super::{lists, marks};
use crate::batch::reject::Fault;
use crate::events::{Event, Op};
use crate::ids::UserId;
use crate::plan::Role;
use crate::words::is_filler;
use crate::{Cause, ChangeKind, Extra, FilledKey, Format, LogPlace, RecordKey, RowChange};

type Edge<'a> = [UserId<'a>; 2];

/// What all the kinds of change have.
pub(crate) struct ChangeContext<'a, 'r> {
    pub key: &'r Key<'a>,
    pub time: Option<&'r str>,
    pub log: Option<LogPlace>,
    /// The record is known to come from a database's log, so its key is the table's.
    pub is_from_log: bool,
}

/// The follow that a row held, as far as the record shows it.
#[derive(Clone, Copy)]
enum Held<'a> {
    Unknown,
    /// One end is a user, or else what the database wrote for a column that it did not log.
    Maybe(Edge<'a>),
    Surely(Edge<'a>),
    /// It held none.
    Nothing,
}

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// The row stays in its table, and holds no follow.
    Marked,
    Deleted,
    Tombstone,
}

const UNLOGGED_KEY: &str = "the delete shows no follow, and its key has a zero and is that of no \
    remembered row; if the table has REPLICA IDENTITY USING INDEX, change that to DEFAULT or FULL, \
    or set the connector's message.key.columns to the index's columns";

const NO_EDGE: Edge<'_> = [UserId::Number(0); 2];

#[inline(always)]
fn edge<'a>(follower: &'a Cell<'_>, followee: &'a Cell<'_>) -> Result<Edge<'a>, Fault> {
    Ok([follower.id(Role::Follower)?, followee.id(Role::Followee)?])
}

#[inline(always)]
fn edge_of<'a>(row: &'a Row<'_>) -> Result<Edge<'a>, Fault> {
    edge(&row[Role::Follower], &row[Role::Followee])
}

impl Builder<'_> {
    /// Adds what a row with no Kafka key stands for: an event of our own format, or a table's row.
    #[inline]
    pub fn row(&mut self, row: &Row<'_>, extra: Option<Extra>) -> Result<(), Fault> {
        if row[Role::Deleted].is_missing() && row[Role::Key].is_missing() {
            return self.event(row, extra);
        }
        self.flattened(row, &Key::default(), extra)
    }

    /// A row as it stands after a change, with no word of the change but perhaps a delete mark.
    pub fn flattened(
        &mut self,
        row: &Row<'_>,
        key: &Key<'_>,
        extra: Option<Extra>,
    ) -> Result<(), Fault> {
        let options = self.options;
        let mark = row[Role::Deleted].written();
        let is_from_log = mark.is_some() || options.format == Format::Debezium;
        let change = ChangeContext { key, time: row[Role::Time].written(), log: None, is_from_log };
        if mark.is_some_and(|mark| ["true", "d"].iter().any(|it| mark.eq_ignore_ascii_case(it))) {
            return match (self.held(row, key)?, extra) {
                (Held::Surely([first, second]) | Held::Maybe([first, second]), Some(extra)) => {
                    let event = Event { op: Op::Unfollow, first, second };
                    self.push_in_log_order(event, change.time, Some(extra))
                }
                (held, _) => self.end(&change, Ending::Deleted, row, held),
            };
        }
        let is_no_link = lists::is_no_link(&row[Role::Followee], options);
        let is_list = || !is_no_link && lists::followees(&row[Role::Followee], options).is_some();
        if extra.is_some() || self.says_its_operation(row) || is_list() {
            return self.event(row, extra);
        }
        let kind = if options.is_export { ChangeKind::Export } else { ChangeKind::Update };
        let identified = self.identify(&change, kind, row);
        match identified.key {
            None => self.event(row, None),
            Some(_) if is_no_link => match kind {
                ChangeKind::Export => self.event(row, None),
                _ => self.end(&change, Ending::Marked, row, Held::Nothing),
            },
            Some(_) if self.is_removed(row) => match kind {
                ChangeKind::Export => Ok(()),
                _ => self.end(&change, Ending::Marked, row, Held::Surely(edge_of(row)?)),
            },
            Some(_) if marks::is_undirected(row, options) => self.event(row, None),
            Some(_) if options.exports_records => {
                let [first, second] = edge_of(row)?;
                let [rkey, did] = [Role::Key, Role::Follower].map(|role| row[role].written());
                let key =
                    RecordKey::of_record(rkey.unwrap_or_default()).and(did.unwrap_or_default());
                let follow = Event { op: Op::Follow, first, second };
                let weight = self.weight(Op::Follow, row[Role::Weight].written())?;
                self.push(follow, change.time, weight, Some(Extra::Creates(key)))
            }
            Some(_) => self.begin(&change, identified, row, edge_of(row)?),
        }
    }

    /// A new row, or one that a snapshot of the table has read.
    #[inline]
    pub fn insert(
        &mut self,
        change: &ChangeContext<'_, '_>,
        after: &Row<'_>,
        is_snapshot: bool,
    ) -> Result<(), Fault> {
        if lists::is_no_link(&after[Role::Followee], self.options) {
            after[Role::Follower].id(Role::Follower)?;
            return self.end(change, Ending::Marked, after, Held::Nothing);
        }
        let new = edge_of(after)?;
        let identified = self.identify(change, ChangeKind::Insert, after);
        match identified.key {
            _ if !self.is_removed(after) => self.begin(change, identified, after, new),
            Some(_) if is_snapshot => self.end(change, Ending::Marked, after, Held::Surely(new)),
            _ => self.end(change, Ending::Marked, after, Held::Nothing),
        }
    }

    pub fn update(
        &mut self,
        change: &ChangeContext<'_, '_>,
        before: &Row<'_>,
        after: &Row<'_>,
    ) -> Result<(), Fault> {
        let options = self.options;
        let held = self.held_before(before, change.key)?;
        let ends = [Role::Follower, Role::Followee].map(|role| after[role].written());
        // As after ON DELETE SET NULL.
        if options.rules.null_ends_follow && matches!(ends, [Some(_), None] | [None, Some(_)]) {
            return self.end(change, Ending::Marked, after, held);
        }
        let new = edge_of(after)?;
        if self.is_removed(after) {
            let held =
                if let Held::Unknown | Held::Maybe(_) = held { Held::Surely(new) } else { held };
            return self.end(change, Ending::Marked, after, held);
        }
        let mut identified = self.identify(change, ChangeKind::Update, after);
        if let Held::Surely(old) | Held::Maybe(old) = held
            && old != new
        {
            identified.replaces = Some(old.map(|user| user.to_string()).into());
        }
        identified.shows_old = !matches!(held, Held::Unknown);
        if matches!(held, Held::Unknown) || (matches!(held, Held::Maybe(old) if old != new)) {
            self.depend_on_memory(&mut identified, held)?;
        }
        self.begin(change, identified, after, new)
    }

    pub fn delete(
        &mut self,
        change: &ChangeContext<'_, '_>,
        before: &Row<'_>,
    ) -> Result<(), Fault> {
        // Where not even the row's id was logged, a mark such as `active` is a filler too.
        let lacks_id = self.options.rules.doubts_zeros_in_keys
            && change.key.id.written().is_some_and(is_filler);
        let held = if lacks_id {
            self.held(before, change.key)?
        } else {
            self.held_before(before, change.key)?
        };
        self.end(change, Ending::Deleted, before, held)
    }

    /// A record with a key and no value.
    pub fn tombstone(&mut self, key: &Key<'_>) -> Result<(), Fault> {
        let (row, change) =
            (Row::default(), ChangeContext { key, time: None, log: None, is_from_log: true });
        if self.identify(&change, ChangeKind::Tombstone, &row).key.is_none() {
            return Ok(());
        }
        let held = match self.held(&row, key)? {
            // Unless it is a remembered row's, such a key may be anything's.
            Held::Unknown if key.is_bare => Held::Nothing,
            held => held,
        };
        self.end(&change, Ending::Tombstone, &row, held)
    }

    pub fn truncate(&mut self, change: &ChangeContext<'_, '_>) -> Result<(), Fault> {
        let extra = if self.options.rules.orders_truncates {
            let identified = self.identify(change, ChangeKind::Truncate, &Row::default());
            Extra::Row(Box::new(identified))
        } else {
            Extra::Truncates
        };
        self.push_in_log_order(Event::on_user(Op::Unfollow, NO_EDGE[0]), change.time, Some(extra))
    }

    /// Then the record is an event, and its key is no row's.
    fn says_its_operation(&self, row: &Row<'_>) -> bool {
        !row[Role::Op].is_missing()
            || Role::Op.named(self.options).is_some()
            || row[Role::Kind].written().is_some_and(|word| {
                row[Role::Deleted].is_missing() && marks::kind_meaning(word, self.options).is_some()
            })
    }

    /// A row that was marked as removed held nothing. Beside a key's ends, the mark may be a filler.
    fn held_before<'r>(&self, row: &'r Row<'_>, key: &'r Key<'_>) -> Result<Held<'r>, Fault> {
        Ok(match self.held(row, key)? {
            Held::Surely(_) if key.ends.is_none() && self.is_removed(row) => Held::Nothing,
            held => held,
        })
    }

    fn held<'r>(&self, row: &'r Row<'_>, key: &'r Key<'_>) -> Result<Held<'r>, Fault> {
        if let Some([follower, followee]) = &key.ends {
            return Ok(Held::Surely(edge(follower, followee)?));
        }
        let (Some(a), Some(b)) = (row[Role::Follower].written(), row[Role::Followee].written())
        else {
            let shows_row = row[Role::Follower].written().is_some_and(|it| !is_filler(it));
            let is_unlinked = shows_row && lists::is_no_link(&row[Role::Followee], self.options);
            return Ok(if is_unlinked { Held::Nothing } else { Held::Unknown });
        };
        Ok(match (self.options.rules.words.fillers)([a, b]) {
            0 => Held::Surely(edge_of(row)?),
            1 => Held::Maybe(edge_of(row)?),
            _ => Held::Unknown,
        })
    }

    #[inline(always)]
    fn identify(
        &self,
        change: &ChangeContext<'_, '_>,
        kind: ChangeKind,
        row: &Row<'_>,
    ) -> RowChange {
        let (key, options) = (change.key, self.options);
        let in_row = row[Role::Key].written();
        let in_key = key
            .id
            .written()
            .filter(|&id| !key.is_bare || kind == ChangeKind::Tombstone || in_row == Some(id));
        let is_old = matches!(kind, ChangeKind::Delete);
        let id = in_key.or(in_row.filter(|id| !(is_old && key.digest.is_some() && is_filler(id))));
        let exported = id.map(RecordKey::of_exported_row);
        let own = match key {
            _ if kind == ChangeKind::Export => exported,
            _ if options.key_column.is_some() && !key.is_pair => id.map(RecordKey::of_row),
            Key { is_bare: true, .. } => in_key.and(key.digest),
            _ if change.is_from_log => key.digest,
            // An `id` that the row does not have may be its follower's.
            _ => {
                key.digest.filter(|_| key.names_a_row && in_key.is_none_or(|id| in_row == Some(id)))
            }
        };
        let partition =
            self.partition().map(|partition| LogPlace { partition, ..LogPlace::default() });
        RowChange {
            kind,
            key: own,
            exported_as: exported,
            is_remembered: !options.forgets_rows,
            is_only_row: key.is_pair,
            shows_old: false,
            replaces: None,
            log: change.log.or(partition.filter(|_| own.is_some())),
            filled: None,
            unless_known: None,
        }
    }

    /// Whether what the row goes by holds a zero. Without the memory of rows, a key is not used.
    fn has_filled_key(&self, key: &Key<'_>, row: &Row<'_>, change: &RowChange) -> bool {
        let has_filler = match self.options.key_column {
            Some(_) if !key.is_pair => {
                key.id.written().or(row[Role::Key].written()).is_some_and(is_filler)
            }
            _ => key.has_filler && (change.key.is_some() || key.digest.is_none()),
        };
        has_filler
            && self.options.rules.doubts_zeros_in_keys
            && (change.is_remembered || key.ends.is_some())
    }

    /// The record alone does not settle which follow ends.
    fn depend_on_memory(&self, change: &mut RowChange, held: Held<'_>) -> Result<(), Fault> {
        let advice = match change.key {
            Some(_) if change.is_remembered && change.kind == ChangeKind::Tombstone => {
                "the tombstone's row is not remembered, so its follow is not known; give \
                 --bootstrap an export with the id column, or --format debezium if the topic has \
                 all the rows"
            }
            Some(_) if change.is_remembered => {
                "the change does not say which follow the row held, and the row is from before \
                 rows were remembered; give --bootstrap an export with the id column, or run \
                 ALTER TABLE ... REPLICA IDENTITY FULL on the follows table"
            }
            Some(_) => {
                "the change does not say which follow the row held; leave out \
                 --no-remember-rows, or run ALTER TABLE ... REPLICA IDENTITY FULL on the table"
            }
            None => {
                "the change does not say which follow the row held, and has no key; run ALTER \
                 TABLE ... REPLICA IDENTITY FULL on the follows table, or give --key-column"
            }
        };
        let fault = Cause::NoBeforeImage.because(advice);
        if change.key.is_none() && matches!(held, Held::Unknown) {
            return Err(fault);
        }
        change.unless_known = Some(self.reject(fault).into());
        Ok(())
    }

    #[inline(always)]
    fn begin(
        &mut self,
        change: &ChangeContext<'_, '_>,
        identified: RowChange,
        row: &Row<'_>,
        [first, second]: Edge<'_>,
    ) -> Result<(), Fault> {
        let weight = self.weight(Op::Follow, row[Role::Weight].written())?;
        let extra = identified.into_extra(self.options.weighs_edges);
        self.push(Event { op: Op::Follow, first, second }, change.time, weight, extra)
    }

    fn end(
        &mut self,
        change: &ChangeContext<'_, '_>,
        ending: Ending,
        row: &Row<'_>,
        held: Held<'_>,
    ) -> Result<(), Fault> {
        let kind =
            if ending == Ending::Tombstone { ChangeKind::Tombstone } else { ChangeKind::Delete };
        let mut identified = self.identify(change, kind, row);
        let [first, second] = match held {
            Held::Nothing if identified.key.is_none() => return Ok(()),
            Held::Nothing | Held::Unknown => NO_EDGE,
            Held::Surely(edge) | Held::Maybe(edge) => edge,
        };
        identified.shows_old = matches!(held, Held::Surely(_) | Held::Maybe(_));
        if let Held::Unknown | Held::Maybe(_) = held {
            self.depend_on_memory(&mut identified, held)?;
        }
        identified.filled = match held {
            _ if !self.has_filled_key(change.key, row, &identified) => None,
            _ if ending == Ending::Marked => identified.key.and(Some(FilledKey::OfWholeRow)),
            Held::Nothing => None,
            // Beside one real end of such a key, a zero is far likelier a user.
            _ if change.key.is_pair && !change.key.ends.iter().flatten().all(is_filled) => None,
            Held::Surely(_) if !change.key.ends.iter().flatten().any(is_filled) => {
                Some(FilledKey::BesidePair)
            }
            _ => Some(FilledKey::Alone),
        };
        if matches!(identified.filled, Some(FilledKey::BesidePair | FilledKey::Alone)) {
            identified.unless_known =
                Some(self.reject(Cause::NoBeforeImage.because(UNLOGGED_KEY)).into());
        }
        let event = Event { op: Op::Unfollow, first, second };
        self.push_in_log_order(event, change.time, identified.into_extra(self.options.weighs_edges))
    }
}
