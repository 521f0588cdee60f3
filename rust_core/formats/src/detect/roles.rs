//! Gives columns their roles by what they hold, where their names do not say.

use foldhash::HashSet;

use super::banners::Konect;
use super::names::listed;
use super::sample::{Findings, Sample, column_name, is_digits, is_number};
use crate::decode::row::columns;
use crate::decode::row::marks::{self, kind_meaning};
use crate::plan::{Columns, Role};
use crate::words::dates::DateOrder;
use crate::{Format, Meaning, TimeUnit, time, words};

/// Further columns are not looked at.
const MAX_COLUMNS: usize = 64;

/// A table while its columns get their roles. An error says which option settles a conflict.
pub(crate) struct Roles<'a> {
    pub sample: &'a Sample<'a>,
    pub names: &'a [String],
    pub columns: &'a mut Columns,
    pub findings: &'a mut Findings,
}

impl Roles<'_> {
    pub(super) fn width(&self) -> usize {
        self.sample.width().max(self.names.len()).min(MAX_COLUMNS)
    }

    pub(super) fn holds_dates(&self, at: usize) -> bool {
        let has_slashes = |value: &str| {
            let date = value.split(' ').next().unwrap_or_default();
            date.split('/').count() == 3 && date.split('/').all(is_digits)
        };
        let date = self.findings.options.rules.words.date;
        let is_read = |value: &str| {
            time::parse(value, TimeUnit::S).is_some()
                || [DateOrder::Dmy, DateOrder::Mdy]
                    .iter()
                    .any(|&it| date(value, Some(it)).is_some())
        };
        self.sample.mostly(at, |value| {
            value.len() >= 8
                && value.contains(['-', '/', '.', ' '])
                && !is_number(value)
                && (has_slashes(value) || is_read(value))
        })
    }

    /// For a table whose ends were taken to come first: moves them past a time or an operation.
    pub fn place_ends(&mut self) -> Result<(), String> {
        let (sample, Some(start)) = (self.sample, self.columns[Role::Follower]) else {
            return Ok(());
        };
        let width = sample.width().min(MAX_COLUMNS);
        if width < 3 {
            return Ok(());
        }
        let takes_evidence = self.findings.options.format != Format::Edges;
        (self.columns[Role::Follower], self.columns[Role::Followee]) = (None, None);
        let mut free: Vec<_> = (start..width.max(start + 4))
            .filter(|&at| self.columns.role_at(at).is_none())
            .collect();
        let mut at = 0;
        while at < 2 && free.get(2).is_some_and(|&spare| spare < width) && takes_evidence {
            let (column, others) = (free[at], [free[1 - at], free[2]]);
            if sample.values(column).next().is_none() || sample.mostly(column, is_clock) {
            } else if self.holds_dates(column) || (at == 0 && self.is_counted_time(column, others))
            {
                let has_clock = sample.mostly(column + 1, is_clock);
                if self.findings.options.timed_by().is_some() && !has_clock {
                    self.columns[Role::Time].get_or_insert(column);
                }
            } else if at == 0
                && self.columns[Role::Op].is_none()
                && self.holds_short_ops(column)
                && others.iter().all(|&other| sample.overlap(column, other) == 0.0)
            {
                self.columns[Role::Op] =
                    Some(column).filter(|_| !self.findings.options.has_no_operations());
            } else if at == 0
                && sample.rises(column)
                && others.iter().all(|&other| sample.mostly(other, |id| !is_number(id)))
                && sample.overlap(others[0], others[1]) > 0.0
            {
                // Row numbers, before names.
            } else {
                at += 1;
                continue;
            }
            free.remove(at);
        }
        (self.columns[Role::Follower], self.columns[Role::Followee]) =
            (free.first().copied(), free.get(1).copied());
        match free[..] {
            [first, second, third, ..] if third < width && takes_evidence => {
                self.check_ends([first, second, third])
            }
            _ => Ok(()),
        }
    }

    /// Numbers that are times of our era or dates, before two columns that are not.
    fn is_counted_time(&self, at: usize, others: [usize; 2]) -> bool {
        let is_time = |value: &str| {
            time::parse(value, TimeUnit::Auto)
                .is_some_and(|time| (700_000_000..2_500_000_000).contains(&(time / time::SECOND)))
        };
        self.sample.mostly(at, is_time)
            && others.iter().all(|&other| !self.sample.values(other).any(is_time))
            && self.sample.overlap(others[0], others[1]) >= 0.2
    }

    /// Refuses a table in which the third column looks more like an end than one of the first two.
    fn check_ends(&self, [first, second, third]: [usize; 3]) -> Result<(), String> {
        let sample = self.sample;
        let thirds = sample.distinct(third).len();
        if sample.rows.len() > 4
            && [first, second].iter().all(|&at| sample.values(at).all(|id| id == "0" || id == "1"))
        {
            return Err("the first two columns hold only 0 and 1, as those of a matrix do; say what it is with --format matrix or --format edges".into());
        }
        if thirds < 3
            || sample.rows.len() < 4
            || sample.mostly(third, |value| is_number(value) && !is_digits(value))
        {
            return Ok(());
        }
        let digits = |at| sample.values(at).map(str::len).max().unwrap_or(0);
        let is_like_second = || {
            let are_numbers = [second, third].map(|at| sample.mostly(at, is_digits));
            are_numbers[0] == are_numbers[1]
                && sample.rows.len() >= 50
                && 2 * thirds > sample.distinct(second).len()
                && digits(second).abs_diff(digits(third)) <= 1
        };
        let (chosen, later) = (sample.overlap(first, second), sample.overlap(second, third));
        let has_a_row_each = sample.rises(first)
            || (!sample.mostly(first, is_digits)
                && sample.distinct(first).len() == sample.rows.len());
        let ends = if (chosen < 0.05 && later >= 0.3)
            || (has_a_row_each
                && sample.rows.len() > 4
                && (later >= 0.5 || (sample.rises(first) && is_like_second())))
        {
            [second, third]
        } else if chosen < 0.05 && sample.overlap(first, third) >= 0.3 {
            [first, third]
        } else {
            return Ok(());
        };
        Err(format!(
            "the ids could be in columns {} and {}, or in columns {} and {}; number them with --follower-column and --followee-column \
             (or give --format adjacency, if each row lists a user's followees)",
            first + 1,
            second + 1,
            ends[0] + 1,
            ends[1] + 1
        ))
    }

    /// Letters or signs such as `I` and `D`, or `+` and `-`.
    pub(super) fn holds_short_ops(&self, at: usize) -> bool {
        const SETS: [&[&str]; 5] = [
            &["+", "-"],
            &["I", "D", "U"],
            &["C", "D", "U"],
            &["A", "D"],
            &["+I", "-D", "+U", "-U"],
        ];
        let holds = |set: &&[&str]| {
            self.sample.values(at).all(|word| set.iter().any(|op| op.eq_ignore_ascii_case(word)))
        };
        let adds =
            |word: &str| marks::meaning(word, &self.findings.options) == Some(Meaning::Follow);
        SETS.iter().any(holds) && self.sample.values(at).any(adds)
    }

    /// Finds whatever tells a removal from a follow.
    pub fn find_removals(&mut self, konect: Option<Konect<'_>>) -> Result<(), String> {
        let options = &self.findings.options;
        let (takes_evidence, finds_ends) =
            (options.format != Format::Edges, options.deleted_column.is_none());
        let finds_ops = !options.has_no_operations();
        for at in 0..self.width() {
            let role = self.columns.role_at(at);
            let name = words::folded_name(self.names.get(at).map_or("", |name| name));
            let is_open = |wanted| role.is_none() && self.columns[wanted].is_none();
            // A call or a trip always ends, and still counts.
            let lasts = || !self.sample.cells(at).all(words::is_set);
            if is_open(Role::Ended) && finds_ends && words::could_name_an_end(&name) && lasts() {
                self.columns[Role::Ended] = Some(at);
            } else if is_open(Role::Directed) && takes_evidence && self.holds_directions(at) {
                self.columns[Role::Directed] = Some(at);
            } else if finds_ops
                && self.columns[Role::Op].is_none()
                && (role == Some(Role::Kind) || (role.is_none() && takes_evidence))
                && self.holds_ops(at, role.is_some(), konect)?
            {
                self.columns[Role::Kind].take_if(|kind| *kind == at);
                self.columns[Role::Op] = Some(at);
            } else if role.is_none() {
                self.warn_if_unread(at, &name);
            }
        }
        if self.columns[Role::Op].is_some_and(|at| self.holds_signs(at)) {
            self.findings.options.op_word.push(("1".into(), Meaning::Follow));
        }
        self.settle_skips(500);
        Ok(())
    }

    /// Whether an `id` tells the rows apart, of which a part of the table must show `enough`.
    pub(super) fn settle_skips(&mut self, enough: usize) {
        let has_marks = [Role::Ended, Role::Active, Role::Status]
            .iter()
            .any(|&role| self.columns[role].is_some());
        let rows = self.sample.rows.len();
        self.findings.skips_ended = has_marks
            && [Role::Op, Role::Deleted].iter().all(|&role| self.columns[role].is_none())
            && self.columns[Role::Kind].is_none_or(|at| {
                self.sample
                    .values(at)
                    .all(|word| kind_meaning(word, &self.findings.options).is_none())
            })
            && (self.sample.is_whole || rows >= enough)
            && columns::find(self.names, "id")
                .is_some_and(|at| self.sample.distinct(at).len() == rows);
    }

    fn holds_directions(&self, at: usize) -> bool {
        let is_direction =
            |word: &str| words::is_undirected_kind(word) || word.eq_ignore_ascii_case("directed");
        self.sample.values(at).all(is_direction)
            && self.sample.values(at).any(|word| word.eq_ignore_ascii_case("undirected"))
    }

    /// For a column whose name suggests that it matters, but not surely how.
    fn warn_if_unread(&mut self, at: usize, name: &str) {
        let options = &self.findings.options;
        let has = |stems: &[&str]| stems.iter().any(|stem| name.contains(stem));
        let marks_ends = options.deleted_column.is_some() || self.columns[Role::Ended].is_some();
        let advice = if has(&["delet", "remov", "unfollow", "expir"]) && !marks_ends {
            "if it ends a follow, name it with --deleted-column"
        } else if has(&["undirected"]) && !options.undirected {
            "--undirected counts each follow both ways"
        } else {
            return;
        };
        if self.sample.values(at).any(words::is_set) {
            let column = column_name(self.names, at);
            self.findings.warnings.push(format!("{column} is not read; {advice}"));
        }
    }

    fn holds_signs(&self, at: usize) -> bool {
        self.sample.mostly(at, |sign| matches!(sign, "1" | "+1" | "-1" | "+" | "-"))
    }

    fn holds_ops(
        &mut self,
        at: usize,
        is_kind: bool,
        konect: Option<Konect<'_>>,
    ) -> Result<bool, String> {
        let (sample, options) = (self.sample, &self.findings.options);
        if self.holds_signs(at) {
            return self.signs_remove(at, is_kind, konect);
        }
        // Without a word in every row, the column is read as far as it has them.
        if sample.cells(at).any(str::is_empty)
            || sample.rows.first().is_some_and(|row| is_number(&row[at]))
                && options.op_word.is_empty()
        {
            return Ok(false);
        }
        let distinct = sample.distinct(at);
        let means =
            |meaning| distinct.iter().any(|word| kind_meaning(word, options) == Some(meaning));
        let is_few = distinct.len() <= 16;
        let has_short_ops = || self.holds_short_ops(at) && distinct.len() > 1;
        Ok(is_few
            && if is_kind {
                means(Meaning::Follow) || means(Meaning::Unfollow) || has_short_ops()
            } else {
                (means(Meaning::Follow) && means(Meaning::Unfollow))
                    || sample
                        .mostly(at, |word| kind_meaning(word, options) == Some(Meaning::Follow))
                    || (has_short_ops()
                        && self.undoes(at, |word| {
                            marks::meaning(word, options) == Some(Meaning::Unfollow)
                        }))
            })
    }

    /// -1 removes an edge in a log, and is distrust in a signed network.
    fn signs_remove(
        &mut self,
        at: usize,
        is_kind: bool,
        konect: Option<Konect<'_>>,
    ) -> Result<bool, String> {
        let has = |sign| self.sample.values(at).any(|value| value == sign);
        let (has_plus, has_minus) = (has("+1") || has("+"), has("-1") || has("-"));
        let name = self.names.get(at).map(|name| name.to_lowercase()).unwrap_or_default();
        match konect.filter(|_| at == 2).map(|konect| konect.weights) {
            Some("dynamic") => return Ok(true),
            Some("unweighted" | "positive" | "") if has_plus || has_minus => return Ok(true),
            None if ["delta", "diff", "change"].contains(&&*name) => return Ok(true),
            None if self.undoes(at, |sign| sign.starts_with('-')) => {
                return if is_kind || has_plus {
                    Ok(true)
                } else {
                    Err(format!(
                        "each -1 in {} comes after a 1 for the same pair, so it could be a removal or a sign; \
                         say which with --op-column {} or --format edges",
                        column_name(self.names, at),
                        at + 1
                    ))
                };
            }
            _ => {}
        }
        if has_minus || has_plus {
            self.findings.understood.push(format!(
                "a minus in {} is a follow too (--op-column {} makes it a removal)",
                column_name(self.names, at),
                at + 1
            ));
        }
        Ok(false)
    }

    /// Whether there are such rows, and nearly all of them repeat the pair of an earlier other row.
    fn undoes(&self, at: usize, is_removal: impl Fn(&str) -> bool) -> bool {
        let (removals, undone) = self.undone(at, is_removal);
        removals > 0 && 5 * undone >= 4 * removals
    }

    /// How many such rows there are, and how many of them do.
    pub(super) fn undone(&self, at: usize, is_removal: impl Fn(&str) -> bool) -> (usize, usize) {
        let [from, to] = [Role::Follower, Role::Followee]
            .map(|role| self.sample.cells(self.columns[role].unwrap_or(usize::MAX)));
        let (mut standing, mut removals, mut undone) = (HashSet::default(), 0, 0);
        for (pair, word) in from.zip(to).zip(self.sample.cells(at)) {
            if is_removal(word) {
                removals += 1;
                undone += usize::from(standing.remove(&pair));
            } else {
                standing.insert(pair);
            }
        }
        (removals, undone)
    }

    /// Refuses follows that lack the weights which are to be read.
    pub fn settle_weights(&mut self) -> Result<(), String> {
        let (sample, options) = (self.sample, &mut self.findings.options);
        if let Some(at) =
            self.columns[Role::Weight].filter(|&at| at < sample.width().max(self.names.len()))
        {
            options.has_decimal_commas = sample.values(at).any(words::weights::has_decimal_comma);
            return Ok(());
        }
        let is_follow = |word: &str| marks::meaning(word, options) == Some(Meaning::Follow);
        let has_follows = !sample.rows.is_empty()
            && self.columns[Role::Op].is_none_or(|at| sample.values(at).any(is_follow));
        if !options.reads_weights || !has_follows {
            return Ok(());
        }
        let choice = match self.names {
            [] => "give its number".into(),
            names => format!("name one of {}", listed(names)),
        };
        Err(format!(
            "there is no column of weights; {choice} with --weight-column, or give --weights count"
        ))
    }

    /// Says which column is read as what.
    pub fn describe(&self) -> Vec<String> {
        let name = |role| self.columns[role].map(|at| column_name(self.names, at));
        let holds = |role, test: &dyn Fn(&str) -> bool| {
            self.columns[role].is_some_and(|at| self.sample.values(at).any(test))
        };
        let ended = if self.findings.skips_ended { "is left out" } else { "is an unfollow" };
        let both_ways =
            |role| name(role).map(|name| format!("a row counts both ways where {name} says so"));
        let options = &self.findings.options;
        let kind = name(Role::Kind)
            .filter(|_| holds(Role::Kind, &|word| kind_meaning(word, options).is_some()));
        [
            name(Role::Follower).zip(name(Role::Followee)).map(|(from, to)| format!("{from} follows {to}")),
            name(Role::Op).or(kind).map(|op| format!("{op} is the operation")),
            name(Role::Ended).map(|mark| format!("a row with {mark} set {ended}")),
            name(Role::Active).map(|mark| format!("a row with {mark} false {ended}")),
            name(Role::Status).filter(|_| holds(Role::Status, &|word| marks::is_ended_status(word, options))).map(|mark| format!("a row whose {mark} says that it has ended {ended}")),
            both_ways(Role::Directed).or(both_ways(Role::Kind).filter(|_| holds(Role::Kind, &words::is_undirected_kind))),
            name(Role::Time).filter(|_| options.timed_by().is_some()).map(|time| format!("{time} is the time")),
            name(Role::Weight).map(|weight| format!("{weight} is the weight")),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

/// As in `09:30:00`, which a space parts from its date.
fn is_clock(value: &str) -> bool {
    let parts = value.split(['.', '+', 'Z']).next().unwrap_or_default().split(':');
    parts.clone().count() == 3 && parts.into_iter().all(|part| part.len() == 2 && is_digits(part))
}
