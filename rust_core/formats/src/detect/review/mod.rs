//! Holds the roles that a table's columns were given against what its rows hold.
//!
//! A guess that the rows speak against is taken back. One that they leave open is kept with a
//! warning, or refused if it could only do harm. Either way the option that settles it is named.

mod ends;
mod removals;

use foldhash::HashSet;

use super::roles::Roles;
use super::sample::{column_name, is_digits, is_number};
use crate::batch::reject::excerpt;
use crate::decode::row::lists;
use crate::plan::Role;
use crate::words::dates::{self, DateOrder};
use crate::words::{self, Word};

pub(crate) const UNREAD_WEIGHTS: &str =
    "leiden counts each edge once, unless --weights sum is given";

pub(crate) fn review(roles: &mut Roles<'_>) -> Result<(), String> {
    roles.settle_date_order()?;
    let (Some(from), Some(to)) = (roles.columns[Role::Follower], roles.columns[Role::Followee])
    else {
        return Ok(());
    };
    let ends = roles.choose_ends([from, to])?;
    roles.refuse_lists(ends)?;
    roles.keep_kinds_apart(ends)?;
    roles.doubt_ends(ends);
    roles.weigh_removals(ends)?;
    let twins = roles.near_twins(ends).filter(|_| !roles.findings.options.bipartite);
    let warnings = [twins, roles.unread_weights(ends)];
    roles.findings.warnings.extend(warnings.into_iter().flatten());
    Ok(())
}

impl Roles<'_> {
    fn shown(&self, at: usize) -> String {
        column_name(self.names, at)
    }

    fn word(&self, at: usize) -> Option<Word> {
        (self.findings.options.rules.words.column)(self.names.get(at)?)
    }

    fn name(&self, at: usize) -> String {
        words::folded_name(self.names.get(at).map_or("", |name| name))
    }

    /// The columns that have no role in an edge.
    fn unread(&self) -> impl Iterator<Item = usize> {
        (0..self.width()).filter(|&at| matches!(self.columns.role_at(at), None | Some(Role::User)))
    }

    fn has_column(&self, stems: &[&str]) -> bool {
        (0..self.width()).any(|at| stems.iter().any(|stem| self.name(at).contains(stem)))
    }

    fn settle_date_order(&mut self) -> Result<(), String> {
        let options = &self.findings.options;
        let is_open = options.timed_by().is_some() && options.date_order.is_none();
        let Some(at) = self.columns[Role::Time].filter(|_| is_open) else { return Ok(()) };
        let dated = self.sample.values(at).filter_map(|it| Some((it, dates::unordered(it)?)));
        let dated: Vec<_> = dated.collect();
        if 2 * dated.len() <= self.sample.values(at).count() {
            return Ok(());
        }
        let is_day = |part: &str| part.parse().is_ok_and(|number: u8| number > 12);
        let day_at = |place: usize| dated.iter().find(|it| is_day(it.1[place])).map(|it| it.0);
        let variety =
            |place: usize| dated.iter().map(|it| it.1[place]).collect::<HashSet<_>>().len();
        let (first, [.., year]) = dated[0];
        let (order, shown, part) = match (day_at(0), day_at(1)) {
            // As in 25-03-13 and 25-03-14, which begin with the year.
            (Some(date), None) if year.len() == 2 && variety(0) < variety(2) => {
                let date = excerpt(date);
                return Err(format!(
                    "{date} could begin with its year; write years in full, or give --date-order dmy if it does not"
                ));
            }
            (Some(date), None) => (DateOrder::Dmy, date, "day"),
            (None, Some(date)) => (DateOrder::Mdy, date, "month"),
            (None, None) if first.starts_with(&format!("{}.", dated[0].1[0])) => {
                (DateOrder::Dmy, first, "day")
            }
            (day_first, month_first) => {
                let doubt = match day_first.zip(month_first) {
                    Some((one, other)) => format!(
                        "{} has the day first, and {} the month",
                        excerpt(one),
                        excerpt(other)
                    ),
                    None => format!("{} could have the day or the month first", excerpt(first)),
                };
                return Err(format!(
                    "{doubt}; say which holds with --date-order dmy or --date-order mdy"
                ));
            }
        };
        self.findings.options.date_order = Some(order);
        self.findings
            .understood
            .push(format!("a date such as {} has the {part} first", excerpt(shown)));
        Ok(())
    }

    fn near_twins(&self, [from, to]: [usize; 2]) -> Option<String> {
        let separator = self.findings.options.separator().unwrap_or("\0");
        let listed = self.sample.values(to).filter(|cell| cell.contains(separator));
        let single = self.sample.values(to).filter(|cell| !cell.contains(separator));
        let ids = self
            .sample
            .values(from)
            .chain(single)
            .chain(listed.flat_map(|it| lists::split(it, separator)));
        words::near_twins(ids)
    }

    fn unread_weights(&self, [from, to]: [usize; 2]) -> Option<String> {
        const ENDINGS: &str = "count value amount score strength freq frequency total similarity \
                               qty quantity volume cost";
        let sample = self.sample;
        self.findings.options.minds_weights.then_some(())?;
        let is_weight = |&at: &usize| {
            let is_named = match self.names.get(at) {
                Some(name) => {
                    let (name, folded) = (name.to_lowercase(), self.name(at));
                    let is_count =
                        folded == "n" || name.starts_with("n_") || name.starts_with("num_");
                    let has_ending = ENDINGS.split(' ').any(|it| folded.ends_with(it));
                    folded.contains("weight")
                        || is_count
                        || (has_ending && !folded.ends_with("account"))
                }
                // Numbers of nine digits are times.
                None => {
                    at == from.max(to) + 1 && sample.mostly(at, |it| it.len() < 9 || !is_digits(it))
                }
            };
            is_named && sample.mostly(at, is_number) && sample.distinct(at).len() > 1
        };
        if let Some(at) = self.unread().find(is_weight) {
            let (column, name) = (self.shown(at), self.argument(at));
            return Some(format!(
                "{column} is not read: leiden counts each edge once, unless --weight-column {name} is given"
            ));
        }
        let (rows, pairs) = (sample.rows.len(), sample.cells(from).zip(sample.cells(to)));
        let repeats = rows - pairs.collect::<HashSet<_>>().len();
        let has_lists = sample.values(to).any(|cell| cell == super::sample::NESTED);
        (repeats >= 5 && 4 * repeats >= rows && self.columns[Role::Op].is_none() && !has_lists).then(|| {
            format!("{repeats} of the first {rows} rows repeat a pair, and add no weight to it: leiden counts each edge once, unless --weights count is given")
        })
    }
}
