//! Whether the two columns that were taken for the ends hold users, one to a cell and of one kind.

use foldhash::{HashMap, HashSet};

use crate::batch::reject::excerpt;
use crate::decode::row::columns::resolve;
use crate::decode::row::lists;
use crate::detect::ids::is_formatted_number;
use crate::detect::names;
use crate::detect::roles::Roles;
use crate::detect::sample::{is_digits, is_number};
use crate::plan::Role;
use crate::words::{self, Float, Word, dates};
use crate::{Format, TimeUnit, time};

const ENDS: [Role; 2] = [Role::Follower, Role::Followee];
const NAME_THEM: &str = "name the ends with --follower-column and --followee-column";
/// A column with more values than this holds no kinds or channels.
const FEW: usize = 32;

impl Roles<'_> {
    /// Puts other columns in the place of those that only have the name of an end.
    pub(super) fn choose_ends(&mut self, ends: [usize; 2]) -> Result<[usize; 2], String> {
        let options = &self.findings.options;
        if ends[0] == ends[1] {
            return Err(format!(
                "{} is named twice, and the ends need two columns; {NAME_THEM}",
                self.shown(ends[0])
            ));
        }
        let is_open =
            ENDS.map(|end| end.named(options).is_none() && options.format != Format::Edges);
        let has_others = self.unread().next().is_some();
        let is_span = self.is_span(ends);
        let are_dates = [0, 1]
            .map(|end| is_open[end] && has_others && (is_span || self.holds_moments(ends[end])));
        let is_channel = |&end: &usize| {
            is_open[end]
                && !options.bipartite
                && (self.is_channel(ends[end], ends[1 - end])
                    || self.is_amount(ends[end], ends[1 - end]))
        };
        let Some(wrong) = (0..2).find(|&end| are_dates[end]).or_else(|| (0..2).find(is_channel))
        else {
            return Ok(ends);
        };
        let better = if are_dates == [true; 2] {
            let mut others = self.names.to_vec();
            others
                .iter_mut()
                .enumerate()
                .filter(|it| ends.contains(&it.0))
                .for_each(|it| it.1.clear());
            let columns = if self.findings.has_objects {
                resolve(&others, options).ok()
            } else {
                names::resolve_table(&others, options).ok()
            };
            let columns = columns.unwrap_or_default();
            columns[Role::Follower].zip(columns[Role::Followee]).map(<[usize; 2]>::from)
        } else {
            let mut better = ends;
            <[usize; 1]>::try_from(self.sharing_ids_with(ends[1 - wrong])).ok().map(|[at]| {
                better[wrong] = at;
                better
            })
        };
        let what = match are_dates[wrong] {
            true => "dates or times",
            false if self.sample.mostly(ends[wrong], is_number) => "codes or amounts",
            false => "a few words",
        };
        let example = excerpt(self.sample.values(ends[wrong]).next().unwrap_or_default());
        let doubt = format!(
            "{} holds {what}, such as \"{example}\", and no users",
            self.shown(ends[wrong])
        );
        let better = better.ok_or_else(|| format!("{doubt}; {NAME_THEM}"))?;
        self.columns[Role::User].take_if(|user| better.contains(user));
        (self.columns[Role::Follower], self.columns[Role::Followee]) =
            (Some(better[0]), Some(better[1]));
        let [from, to] = better.map(|at| self.shown(at));
        self.findings
            .warnings
            .push(format!("{doubt}, so {from} follows {to}; if that is wrong, {NAME_THEM}"));
        Ok(better)
    }

    /// Dates, months or times of day.
    fn holds_moments(&self, at: usize) -> bool {
        let is_moment = |it: &str| {
            let is_month = dates::month(it).is_some()
                || (it.len() == 7 && time::parse(it, TimeUnit::S).is_some());
            let is_clock =
                || it.contains(':') && dates::parse(&format!("2000-01-01 {it}"), None).is_some();
            !is_number(it) && (is_month || is_clock())
        };
        self.holds_dates(at) || self.sample.mostly(at, is_moment)
    }

    /// As in `person,company,from,to` with 2019 and 2024, or with seconds since 1970.
    fn is_span(&self, [from, to]: [usize; 2]) -> bool {
        let is_date = |it: &str| match (it.get(..2), it.len()) {
            (Some("19" | "20"), 4 | 6 | 8) => time::date_digits(it).is_some(),
            (Some(start), 10 | 13 | 16) => ("10".."20").contains(&start) && is_digits(it),
            _ => false,
        };
        let mut spans = self.sample.cells(from).zip(self.sample.cells(to));
        let words = || self.unread().filter(|&at| self.sample.mostly(at, |it| !is_number(it)));
        self.word(from) == Some(Word::From)
            && self.sample.rows.len() > 2
            && spans
                .all(|(from, to)| is_date(from) && (to.is_empty() || (is_date(to) && from <= to)))
            && (self.other_pair().is_some()
                || (self.sample.values(from).all(|it| it.len() < 10) && words().count() > 1))
    }

    /// Two columns with no role that share ids, as the ends of edges do.
    fn other_pair(&self) -> Option<[usize; 2]> {
        self.unread().filter(|&at| self.could_hold_ids(at)).take(FEW / 4).find_map(|one| {
            Some([one, self.sharing_ids_with(one).into_iter().find(|&other| other > one)?])
        })
    }

    /// For ends that may be right, where the table has another reading too.
    pub(super) fn doubt_ends(&mut self, ends: [usize; 2]) {
        let (sample, options) = (self.sample, &self.findings.options);
        let is_told = options.bipartite || options.format == Format::Edges;
        if is_told || ENDS.iter().any(|end| end.named(options).is_some()) {
            return;
        }
        let count =
            |pair: [usize; 2]| sample.distinct(pair[0]).union(&sample.distinct(pair[1])).count();
        let are_few = count(ends) <= FEW && ends.iter().all(|&at| self.could_be_channel(at));
        let [from, to] = ends.map(|at| self.shown(at));
        let stems = ends.map(|at| Some(self.name(at).strip_suffix("id")?.to_owned()));
        if let Some(pair) =
            are_few.then(|| self.other_pair()).flatten().filter(|&it| count(it) > count(ends))
        {
            let [one, other] = pair.map(|at| self.shown(at));
            self.findings.warnings.push(format!(
                "{from} and {to} are read as users, but hold only a few values; if {one} and {other} are the users, {NAME_THEM}"
            ));
        } else if let [Some(one), Some(other)] = stems
            && one.get(..3) != other.get(..3)
            && one.len().min(other.len()) > 2
            && ends.iter().all(|&at| self.word(at).is_none() && sample.mostly(at, is_digits))
            && sample.overlap(ends[0], ends[1]) > 0.0
        {
            self.findings.warnings.push(format!(
                "a number in both {from} and {to} is one user; if they number different things, give --bipartite"
            ));
        }
    }

    fn could_be_channel(&self, at: usize) -> bool {
        use Word::*;
        matches!(self.word(at), Some(Source | Src | From | Target | Dst | To))
    }

    /// As a `target` of 1000.5 is, beside names.
    fn is_amount(&self, at: usize, other_end: usize) -> bool {
        self.could_be_channel(at)
            && self.sample.mostly(at, is_number)
            && self.sample.values(at).any(|it| words::float(it) == Some(Float::Fraction))
            && !self.sample.values(other_end).any(is_number)
            && !self.sharing_ids_with(other_end).is_empty()
    }

    /// As a `source` of "web" and "ios" is, where another column fits the other end better.
    fn is_channel(&self, at: usize, other_end: usize) -> bool {
        let sample = self.sample;
        let are_codes = || {
            sample.mostly(at, |it| it.len() <= 2)
                && 2 * sample.distinct(at).len() <= sample.rows.len()
        };
        let are_words = || sample.mostly(at, |word| word.starts_with(char::is_alphabetic));
        if !self.could_be_channel(at)
            || !(are_words() || (are_codes() && !self.sharing_ids_with(other_end).is_empty()))
        {
            return false;
        }
        let words = sample.distinct(at).len();
        let is_user = |it| {
            matches!(self.word(it), Some(Word::User | Word::Account))
                && sample.mostly(it, is_digits) == sample.mostly(other_end, is_digits)
        };
        words <= FEW
            && sample.overlap(at, other_end) == 0.0
            && (self
                .sharing_ids_with(other_end)
                .iter()
                .any(|&it| sample.distinct(it).len() > words)
                || (2 * words <= sample.rows.len() && self.unread().any(is_user)))
    }

    /// A number may equal an id by chance, so a column of those needs a name for ids.
    fn could_hold_ids(&self, at: usize) -> bool {
        let name = self.name(at);
        self.word(at).is_some()
            || (name.len() > 2 && name.ends_with("id"))
            || name.contains("user")
            || !self.sample.mostly(at, is_number)
    }

    /// The other columns that could be the other end.
    fn sharing_ids_with(&self, end: usize) -> Vec<usize> {
        let sample = self.sample;
        let could_be_end = |&at: &usize| {
            let differ = sample
                .cells(at)
                .zip(sample.cells(end))
                .filter(|(id, other)| !id.is_empty() && id != other);
            self.could_hold_ids(at)
                && 2 * differ.count() > sample.rows.len()
                && sample.overlap(at, end) > 0.0
        };
        self.unread().filter(could_be_end).collect()
    }

    /// A cell such as `ann, bob` would be one user.
    pub(super) fn refuse_lists(&mut self, [from, to]: [usize; 2]) -> Result<(), String> {
        let (sample, options) = (self.sample, &self.findings.options);
        if options.list_separator.is_some()
            || options.format == Format::Edges
            || sample.values(to).all(is_digits)
        {
            return Ok(());
        }
        let users: HashSet<_> = sample.values(from).chain(sample.values(to)).collect();
        let is_enclosed = |cell: &str| cell.starts_with('[') && cell.ends_with(']');
        let are_enclosed = sample.mostly(to, is_enclosed) && !sample.values(from).any(is_enclosed);
        for separator in [",", ";", "|", "\n", "/", " & ", " "] {
            let is_list = |cell: &&str| {
                cell.trim().contains(separator)
                    && (!is_formatted_number(cell)
                        || cell.split(separator).all(|id| users.contains(id)))
            };
            let cells: Vec<_> = sample.values(to).filter(is_list).collect();
            let Some(example) =
                cells.first().filter(|_| !sample.values(from).any(|id| id.contains(separator)))
            else {
                continue;
            };
            let ids: Vec<_> = cells.iter().flat_map(|cell| lists::split(cell, separator)).collect();
            let known = ids.iter().filter(|&id| users.contains(id)).count();
            let shown = if separator == "\n" { "$'\\n'".into() } else { format!("'{separator}'") };
            let advice = format!(
                "{} seems to hold lists, such as \"{}\"; give --list-separator {shown}, or --list-separator none if each is one id",
                self.shown(to),
                excerpt(example)
            );
            let are_like_followers =
                |test: fn(&str) -> bool| ids.iter().all(|id| test(id)) && sample.mostly(from, test);
            if are_enclosed
                || 2 * known > ids.len()
                || are_like_followers(|id| id.contains('@'))
                || are_like_followers(is_digits)
            {
                return Err(advice);
            } else if (!separator.contains([' ', '/']) && 20 * cells.len() >= sample.rows.len())
                || 4 * known >= ids.len()
            {
                self.findings.warnings.push(advice);
                break;
            }
        }
        Ok(())
    }

    /// Person 1 and company 1 would be one user.
    pub(super) fn keep_kinds_apart(&mut self, ends: [usize; 2]) -> Result<(), String> {
        let kinds = ends.map(|at| self.kinds(at));
        let Some(&(source, _)) = kinds.iter().flatten().next() else { return Ok(()) };
        // One end may be of several kinds where the other has no such column.
        let [from_kinds, to_kinds] =
            kinds.map(|it| it.map_or_else(|| vec![""; self.sample.rows.len()], |it| it.1));
        let ids = || self.sample.cells(ends[0]).chain(self.sample.cells(ends[1]));
        let is_one = |kinds: &[&str]| kinds.iter().all(|it| it.eq_ignore_ascii_case(kinds[0]));
        let has_a_kind_each = is_one(&from_kinds) && is_one(&to_kinds);
        if has_a_kind_each && self.findings.options.bipartite {
            return Ok(());
        }
        let typed = ids()
            .zip(from_kinds.iter().chain(&to_kinds))
            .filter(|(id, kind)| !id.is_empty() && !kind.is_empty());
        let mut seen = HashMap::default();
        let clash = typed.into_iter().find_map(|(id, kind)| {
            let first = *seen.entry(id).or_insert(kind);
            (!first.eq_ignore_ascii_case(kind)).then(|| [id, first, kind].map(excerpt))
        });
        let could_clash = !self.sample.is_whole
            && ids().all(is_digits)
            && seen.values().collect::<HashSet<_>>().len() > 1;
        // One user may well have two roles.
        let is_sure = !self.name(source).contains("role");
        let (source, advice) = match has_a_kind_each {
            true => (self.shown(source), "give --bipartite"),
            false => (self.shown(source), "put each id's kind before it, as in Person:1"),
        };
        let warning = match clash {
            Some([id, one, other]) => format!(
                "by {source} and its like, the id \"{id}\" is both \"{one}\" and \"{other}\", which would be one user; {advice}"
            ),
            None if could_clash && is_sure => {
                self.findings.warnings.push(format!("by {source}, the ids are of several kinds, and two with the same number would be one user; if there are such, {advice}"));
                return Ok(());
            }
            None => return Ok(()),
        };
        if is_sure && ENDS.iter().all(|end| end.named(&self.findings.options).is_none()) {
            return Err(format!("{warning}, or if the two are one, {NAME_THEM}"));
        }
        self.findings.warnings.push(warning);
        Ok(())
    }

    /// The column that says of what kind an end's ids are, and that kind for each row.
    fn kinds(&self, end: usize) -> Option<(usize, Vec<&str>)> {
        const KINDS: &str = "type kind label labels class table category entity model namespace \
                             nodetype entitytype objecttype role";
        if let Some((_, space)) = self.names.get(end)?.split_once("_ID(") {
            return Some((end, vec![space.trim_end_matches(')'); self.sample.rows.len()]));
        }
        let name = self.name(end);
        let stem = name.strip_suffix("id").unwrap_or(&name);
        let stem = ["node", "key", "name"]
            .iter()
            .find_map(|it| stem.strip_suffix(it))
            .filter(|it| !it.is_empty())
            .unwrap_or(stem);
        let is_kind = |&at: &usize| {
            let name = self.name(at);
            name.strip_prefix(stem)
                .or(name.strip_suffix(stem))
                .is_some_and(|it| KINDS.split(' ').any(|kind| kind == it))
                && self.sample.distinct(at).len() <= FEW
        };
        self.unread().find(is_kind).map(|at| (at, self.sample.cells(at).collect()))
    }
}
