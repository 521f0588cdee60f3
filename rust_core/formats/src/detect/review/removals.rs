//! Whether what looks like the end of a follow is one. A guess that drops rows needs a sure sign.

use foldhash::HashSet;

use crate::batch::reject::excerpt;
use crate::decode::row::marks::{has_ended, is_ended_status, meaning};
use crate::detect::roles::Roles;
use crate::plan::{NONE, Role};
use crate::time::{self, SECOND};
use crate::words::{self, Word};
use crate::{Meaning, TimeUnit};

const MARKS: [Role; 3] = [Role::Ended, Role::Active, Role::Status];

impl Roles<'_> {
    pub(super) fn weigh_removals(&mut self, ends: [usize; 2]) -> Result<(), String> {
        let options = &self.findings.options;
        let (finds_ops, finds_marks) =
            (options.op_column.is_none(), options.deleted_column.is_none());
        if let Some(at) = self.columns[Role::Op].filter(|_| finds_ops) {
            self.weigh_operations(at)?;
        }
        if finds_marks {
            let happen = self.lists_happenings();
            self.weigh_end(happen);
            self.weigh_status(happen);
            self.doubt_flags();
        }
        self.settle_end_unit();
        self.settle_skips(100);
        self.warn_of_order(ends);
        let is_usual =
            |at| matches!(self.word(at), Some(Word::Op | Word::Operation | Word::Action));
        let is_guess = self.columns[Role::Op].is_some_and(|at| finds_ops && !is_usual(at));
        if is_guess || MARKS.iter().any(|&role| self.columns[role].is_some()) {
            let by = |role: Role| {
                Some(format!(
                    "{} (--{}-column none ignores it)",
                    self.shown(self.columns[role]?),
                    role.name()
                ))
            };
            let causes: Vec<_> = [Role::Op].into_iter().chain(MARKS).filter_map(by).collect();
            self.findings.removed_by = Some(causes.join(" or "));
        }
        Ok(())
    }

    fn has_ended(&self, end: &str) -> bool {
        has_ended(end, &self.findings.options, jiff::Timestamp::now().as_microsecond())
    }

    fn settle_end_unit(&mut self) {
        let Some(at) = self.columns[Role::Ended] else { return };
        let is_time = words::names_a_time(&self.name(at));
        let ends = || self.sample.values(at).filter(|it| words::is_set(it));
        let units = [
            (1900.0..3000.0, TimeUnit::Date),
            (10_000.0..time::SPREADSHEET_1970 as f64, TimeUnit::D),
            (time::SPREADSHEET_1970 as f64..3_000_000.0, TimeUnit::Spreadsheet),
            (1.0..10_000.0, TimeUnit::Auto),
        ];
        let least = ends().map(|it| it.parse().unwrap_or(0.0)).reduce(f64::min).filter(|_| is_time);
        let unit = least.and_then(|least| units.into_iter().find(|it| it.0.contains(&least)));
        self.findings.options.end_unit = unit.map(|it| it.1);
    }

    /// `C` and `D` are create and delete in a log, and credit and debit in a ledger.
    fn weigh_operations(&mut self, at: usize) -> Result<(), String> {
        let (sample, options, column) = (self.sample, &self.findings.options, self.shown(at));
        let unknown = sample.values(at).find(|word| meaning(word, options).is_none());
        if let Some(word) =
            unknown.filter(|_| self.word(at) != Some(Word::Op) && !self.holds_short_ops(at))
        {
            self.findings.warnings.push(format!(
                "\"{}\" in {column} is no operation, so its rows are rejected; --op-word gives it a meaning, and --op-column none makes a follow of every row",
                excerpt(word)
            ));
            return Ok(());
        }
        let has =
            |letters: &str| sample.values(at).any(|word| word.contains(|it| letters.contains(it)));
        let (removals, undone) =
            self.undone(at, |word| meaning(word, options) == Some(Meaning::Unfollow));
        let is_ledger =
            self.has_column(&["amount", "amt", "price", "currency", "balance"]) && !has("Ii");
        let is_named =
            matches!(self.word(at), Some(Word::Op | Word::ChangeType)) || self.names.is_empty();
        if removals > 0
            && undone == 0
            && !is_named
            && !self.holds_short_ops(at)
            && !matches!(self.word(at), Some(Word::Operation | Word::Action))
        {
            let word =
                sample.values(at).find(|word| meaning(word, options) == Some(Meaning::Unfollow));
            self.findings.warnings.push(format!(
                "\"{}\" in {column} is read as an unfollow, but undoes no earlier row; if such rows are follows too, give --op-column none",
                excerpt(word.unwrap_or_default())
            ));
        }
        if removals == 0
            || !self.holds_short_ops(at)
            || has("Uu")
            || ((is_named || has("+")) && !is_ledger)
        {
            return Ok(());
        }
        let is_likely = has("Ii") || matches!(self.word(at), Some(Word::Operation | Word::Action));
        let (keep, ignore) = (format!("--op-column {}", self.argument(at)), "--op-column none");
        let is_log = is_likely || 5 * undone >= 4 * removals;
        let warning = if !is_named && (is_ledger || !is_log) {
            self.findings.options.op_word.retain(|(word, _)| word != "1");
            (self.columns[Role::Op], self.findings.options.op_column) = (None, Some(NONE.into()));
            format!(
                "the letters or signs in {column} are not read; if they add and remove follows, give {keep}"
            )
        } else if undone == 0 && sample.is_whole {
            return Err(format!(
                "D in {column} could be a delete, but undoes no earlier row; say what it is with {keep} or {ignore}"
            ));
        } else {
            format!("D in {column} is read as a delete; if it means something else, give {ignore}")
        };
        self.findings.warnings.push(warning);
        Ok(())
    }

    /// The column as an option takes it.
    pub(super) fn argument(&self, at: usize) -> String {
        let is_plain = |name: &&String| {
            !name.is_empty() && name.chars().all(|it| it.is_alphanumeric() || it == '_')
        };
        match self.names.get(at) {
            name if name.filter(is_plain).is_some() => excerpt(&self.names[at]),
            Some(name) if !name.is_empty() => self.shown(at),
            _ => (at + 1).to_string(),
        }
    }

    /// Whether its rows are such things as calls and trips, which still count once they are over.
    fn lists_happenings(&self) -> bool {
        let read = |cell| {
            time::parse(cell, TimeUnit::Auto).or_else(|| words::dates::in_either_order(cell))
        };
        let is_brief = |start: usize, end: usize| {
            let spans = self.sample.cells(start).zip(self.sample.cells(end)).take(50);
            let spans: Vec<_> =
                spans.filter_map(|(start, end)| Some(read(end)? - read(start)?)).collect();
            2 * spans.iter().filter(|span| (1..6 * 3600 * SECOND).contains(span)).count()
                > spans.len()
        };
        let named = |stem: &'static str| {
            (0..self.width()).filter(move |&at| self.name(at).starts_with(stem))
        };
        ["call", "trip", "ride"].into_iter().any(|stem| named(stem).next().is_some())
            || self.has_column(&["duration"])
            || ["start", "begin", "time", "date"]
                .into_iter()
                .flat_map(named)
                .any(|start| named("end").any(|end| is_brief(start, end)))
    }

    /// For a column such as `valid_to` or `end_date`. The name decides where it can, since the
    /// first rows depend on the order.
    fn weigh_end(&mut self, happen: bool) {
        let found = self.columns[Role::Ended];
        let named = || self.unread().find(|&at| words::could_name_an_end(&self.name(at)));
        let Some(at) = found.or_else(named).filter(|&at| self.word(at).is_none()) else { return };
        let (sample, name, column) = (self.sample, self.name(at), self.shown(at));
        let is_sure = ["valid", "follow", "deleted", "removed"].iter().any(|it| name.contains(it));
        let are_all_over = sample.is_whole && sample.cells(at).all(|it| self.has_ended(it));
        let is_read = if is_sure {
            !are_all_over
        } else {
            found.is_some() && !(happen && name.contains("end"))
        };
        self.columns[Role::Ended] = is_read.then_some(at);
        self.findings.warnings.retain(|warning| !warning.starts_with(&column));
        if is_read && (!sample.is_whole || sample.values(at).any(|it| self.has_ended(it))) {
            self.findings.warnings.push(format!("{column} is read as the end of a follow, once it has passed; if such rows still count, give --deleted-column none"));
        } else if !is_read
            && (found.is_some() || !(happen || (are_all_over && name.contains("end"))))
        {
            let name = self.argument(at);
            self.findings.warnings.push(format!(
                "{column} is not read; if it ends a follow, give --deleted-column {name}"
            ));
        }
    }

    /// A column named `deleted` or `active` may count lines or minutes, or use words of its own.
    fn doubt_flags(&mut self) {
        const FLAGS: [&str; 7] = ["1", "1.0", "true", "t", "yes", "y", "x"];
        for (role, word) in [(Role::Ended, Word::IsDeleted), (Role::Active, Word::Active)] {
            let Some(at) = self.columns[role].filter(|&at| self.word(at) == Some(word)) else {
                continue;
            };
            let is_odd = |it: &&str| {
                it.len() < 8
                    && self.has_ended(it)
                    && !FLAGS.iter().any(|flag| flag.eq_ignore_ascii_case(it))
                    && !is_ended_status(it, &self.findings.options)
            };
            let drops_rows = role == Role::Ended || self.sample.values(at).any(words::is_false);
            if let Some(odd) = self.sample.values(at).find(is_odd).filter(|_| drops_rows) {
                self.findings.warnings.push(format!(
                    "{} is read as a flag that ends follows, but holds \"{}\"; if it means something else, give --deleted-column none",
                    self.shown(at),
                    excerpt(odd)
                ));
            }
        }
    }

    /// A word for a follow that lasts is the sure sign. Without one, `ended` may be said of a call,
    /// and `DEL` in `state` may be a place.
    fn weigh_status(&mut self, happen: bool) {
        const LASTING: [&str; 8] =
            ["active", "current", "open", "ongoing", "live", "following", "accepted", "valid"];
        /// A column with more values than this holds no statuses.
        const FEW: usize = 16;
        let Some(at) = self.columns[Role::Status] else { return };
        let (statuses, column) = (self.sample.distinct(at), self.shown(at));
        let has = |word: &&str| statuses.iter().any(|it| it.eq_ignore_ascii_case(word));
        let is_ending = |it: &&str| {
            is_ended_status(it, &self.findings.options) && !it.eq_ignore_ascii_case("ended")
        };
        let (ending, lasts) = (self.sample.values(at).find(is_ending), LASTING.iter().any(has));
        let is_read = (lasts || statuses.len() <= FEW)
            && (ending.is_some() || !(happen || (has(&"ended") && !lasts)));
        self.columns[Role::Status] = is_read.then_some(at);
        let doubted = ending.filter(|_| !lasts).or(Some("ended").filter(has)).map(excerpt);
        self.findings.warnings.extend(doubted.map(|word| match is_read {
            true => format!("\"{word}\" in {column} is read as the end of a follow; if such rows still count, give --deleted-column none"),
            false => format!("\"{word}\" in {column} is not read as the end of a follow; if it is one, give --op-column {} with an --op-word for each word", self.argument(at)),
        }));
    }

    fn warn_of_order(&mut self, [from, to]: [usize; 2]) {
        let is_table = self.columns[Role::Op].is_none() && !self.findings.skips_ended;
        let Some(at) = self.columns[Role::Ended].filter(|_| is_table) else { return };
        let rows = self
            .sample
            .cells(from)
            .zip(self.sample.cells(to))
            .zip(self.sample.cells(at).map(|it| self.has_ended(it)));
        let all: HashSet<_> = rows.clone().collect();
        if let Some(((from, to), _)) =
            rows.into_iter().find(|&(pair, ended)| all.contains(&(pair, !ended)))
        {
            self.findings.warnings.push(format!(
                "\"{}\" and \"{}\" have a row that has ended and one that has not, so the order of the rows decides; with a unique id column, an ended row undoes no other",
                excerpt(from),
                excerpt(to)
            ));
        }
    }
}
