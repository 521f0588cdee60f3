//! Which column of a table, or field of an object, holds what.

use crate::batch::reject::{Fault, excerpt};
use crate::plan::{Columns, Role};
use crate::words::{WORDS, Word, could_name_an_end, folded, folded_name};
use crate::{Cause, Options};

/// Follower and followee names, by precedence. Two pairs of one group in a row are ambiguous.
const PAIRS: [&[(Word, Word)]; 6] = {
    use Word::*;
    [
        &[(Follower, Followee)],
        &[(Follower, Followed), (Follower, Following), (Account, TargetAccount)],
        &[(Source, Target), (Source, Dst), (Src, Dst), (From, To)],
        &[(User, Followee), (User, Followed), (User, Following), (Follower, Target)],
        &[(Start, End)],
        &[(Sender, Receiver)],
    ]
};

/// The names of the other roles, by precedence.
const SINGLES: [(Role, &[Word]); 9] = {
    use Word::*;
    [
        (Role::User, &[User]),
        (Role::Op, &[Op, Operation, Action]),
        (Role::Kind, &[ChangeType, EventType, Event, Type]),
        (Role::Time, &[Time, Timestamp, CreatedAt, Date, SourceTsMs, TsMs]),
        (Role::Deleted, &[DeletedMark, OpMark]),
        (Role::Ended, &[DeletedAt, IsDeleted]),
        (Role::Active, &[Active]),
        (Role::Status, &[Status]),
        (Role::Directed, &[Directed]),
    ]
};

pub(crate) fn is_usual(name: &str, options: &Options) -> bool {
    (options.rules.words.column)(name).is_some()
}

/// The position that a `--*-column` option gives as a number.
pub(crate) fn numbered(column: &str) -> Option<usize> {
    column.parse::<usize>().ok()?.checked_sub(1)
}

/// Finds a name as written, or else in any case and punctuation.
pub(crate) fn find(names: &[impl AsRef<str>], wanted: &str) -> Option<usize> {
    let names = || names.iter().map(AsRef::as_ref);
    let exact = names().position(|name| name == wanted);
    exact.or_else(|| names().position(|name| folded(name).eq(folded(wanted))))
}

/// The column of weights that the user named, or else `weight`, also with one of Neo4j's types.
pub(crate) fn find_weight(names: &[impl AsRef<str>], options: &Options) -> Option<usize> {
    let untyped: Vec<_> = names.iter().filter_map(|it| it.as_ref().split(':').next()).collect();
    find(names, options.weight_name()).or_else(|| find(&untyped, options.weight_name()))
}

/// Where each usual name stands, and where it stands a second time.
struct Found([[Option<u32>; 2]; WORDS]);

impl Found {
    fn has(&self, word: Word) -> bool {
        self.0[word as usize][0].is_some()
    }

    fn only(
        &self,
        word: Word,
        role: Role,
        names: &[impl AsRef<str>],
    ) -> Result<Option<usize>, Fault> {
        match self.0[word as usize] {
            [Some(first), Some(second)] => Err(ambiguous(role, names, first, second)),
            [first, _] => Ok(first.map(|position| position as usize)),
        }
    }

    /// The best pair of names for the two ends. An end that the user named needs no name.
    fn pair(&self, options: &Options, names: &[impl AsRef<str>]) -> Result<(Word, Word), Fault> {
        let named = [Role::Follower, Role::Followee].map(|role| role.named(options).is_some());
        let fits = |&&(from, to): &&_| (named[0] || self.has(from)) && (named[1] || self.has(to));
        for group in PAIRS {
            let mut fitting = group.iter().filter(fits);
            let Some(&best) = fitting.next() else { continue };
            for other in fitting {
                let ends = [(Role::Follower, best.0, other.0), (Role::Followee, best.1, other.1)];
                for (role, one, another) in ends {
                    let place = |word: Word| self.0[word as usize][0].unwrap_or(0);
                    if one != another && !named[role as usize] {
                        return Err(ambiguous(role, names, place(one), place(another)));
                    }
                }
            }
            return Ok(best);
        }
        Ok((Word::Follower, Word::Followee))
    }
}

fn ambiguous(role: Role, names: &[impl AsRef<str>], first: u32, second: u32) -> Fault {
    let [first, second] =
        [first, second].map(|position| excerpt(names[position as usize].as_ref()));
    let role = role.name();
    Cause::AmbiguousField.because(format!(
        "both \"{first}\" and \"{second}\" could be the {role}; choose with --{role}-column"
    ))
}

/// Gives each role the column that the user named, or else the one with a usual name.
pub(crate) fn resolve(names: &[impl AsRef<str>], options: &Options) -> Result<Columns, Fault> {
    let mut columns = Columns::default();
    for role in Role::ALL {
        columns[role] = role.named(options).and_then(|wanted| {
            find(names, wanted).or_else(|| numbered(wanted).filter(|&at| at < names.len()))
        });
    }
    if options.reads_weights && columns[Role::Weight].is_none() {
        columns[Role::Weight] = find_weight(names, options);
    }
    // Some tables have one name above both ends.
    if let Some(at) = columns[Role::Follower].filter(|&at| columns[Role::Followee] == Some(at)) {
        let later = find(&names[at + 1..], names[at].as_ref());
        columns[Role::Followee] = Some(later.map_or(at, |later| at + 1 + later));
    }
    let mut found = Found([[None; 2]; WORDS]);
    for (position, name) in names.iter().enumerate() {
        let word = (options.rules.words.column)(name.as_ref());
        if let Some(word) = word.filter(|_| columns.role_at(position).is_none()) {
            let places = &mut found.0[word as usize];
            places[usize::from(places[0].is_some())] = Some(position as u32);
        }
    }
    let (from, to) = found.pair(options, names)?;
    let ends: [(Role, &[Word]); 2] = [(Role::Follower, &[from]), (Role::Followee, &[to])];
    for (role, words) in ends.into_iter().chain(SINGLES) {
        let Some(&word) = words.iter().find(|&&word| found.has(word)) else { continue };
        match role {
            _ if role.named(options).is_some() => {}
            Role::Op | Role::Kind if options.has_no_operations() => {}
            Role::Time if options.timed_by().is_none() => {}
            Role::Ended | Role::Active | Role::Status if options.deleted_column.is_some() => {}
            // Two such marks agree, so either will do.
            Role::Ended | Role::Active | Role::Status => {
                columns[role] = found.0[word as usize][0].map(|position| position as usize);
            }
            _ => columns[role] = found.only(word, role, names)?,
        }
    }
    if options.reads_later_ends && columns[Role::Ended].is_none() {
        columns[Role::Ended] =
            names.iter().position(|name| could_name_an_end(&folded_name(name.as_ref())));
    }
    if options.is_export && options.key_column.is_none() {
        columns[Role::Key] = find(names, "id").filter(|&at| columns.role_at(at).is_none());
    }
    Ok(columns)
}
