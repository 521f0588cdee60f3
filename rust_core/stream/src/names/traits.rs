//! The values that a community's members have far more often than other users do.

use foldhash::HashMap;

const MOST_TRAITS: usize = 3;
const FEWEST_HOLDERS: u32 = 3;
const LEAST_SHARE: f64 = 0.25;
/// The members' share must be this many times the others', or else this much above it.
const LEAST_RATIO: f64 = 2.0;
const LEAST_LEAD: f64 = 0.4;
/// In standard errors, so that chance seldom gives a small community a trait.
const LEAST_SURPRISE: f64 = 2.4;

/// A column of the table, as two bytes for each row. The code 0 stands for no value.
pub(super) struct Column {
    pub name: String,
    values: Vec<String>,
    codes_by_value: HashMap<String, u16>,
    codes: Vec<u16>,
    /// It had more distinct values than codes, as addresses do, and was given up.
    pub is_dropped: bool,
}

impl Column {
    pub fn new(name: String) -> Self {
        let (values, codes_by_value) = (vec![String::new()], HashMap::default());
        Self { name, values, codes_by_value, codes: Vec::new(), is_dropped: false }
    }

    pub fn push(&mut self, value: &str) {
        if self.is_dropped {
            return;
        }
        let known = if value.is_empty() { Some(&0) } else { self.codes_by_value.get(value) };
        if let Some(&code) = known {
            self.codes.push(code);
        } else if let Ok(code) = u16::try_from(self.values.len()) {
            self.values.push(value.into());
            self.codes_by_value.insert(value.into(), code);
            self.codes.push(code);
        } else {
            *self = Self { is_dropped: true, ..Self::new(std::mem::take(&mut self.name)) };
        }
    }

    fn codes_of(&self, rows: &[u32]) -> impl Iterator<Item = u16> {
        rows.iter().filter_map(|&row| self.codes.get(row as usize).copied())
    }
}

/// How many of the graph's users have each value of each column.
#[derive(Default)]
pub struct ValueCounts {
    users: usize,
    holders: Vec<Vec<u32>>,
}

impl ValueCounts {
    pub(super) fn add(&mut self, columns: &[Column], rows: &[u32]) {
        self.users += rows.len();
        self.holders.resize(columns.len(), Vec::new());
        for (column, holders) in columns.iter().zip(&mut self.holders) {
            holders.resize(column.values.len(), 0);
            column.codes_of(rows).for_each(|code| holders[code as usize] += 1);
        }
    }

    /// `column=value`, the most telling first. The counts include the members' own `rows`.
    pub(super) fn traits(&self, columns: &[Column], rows: &[u32]) -> Vec<String> {
        if rows.len() < FEWEST_HOLDERS as usize || rows.len() >= self.users {
            return Vec::new();
        }
        let (members, others) = (rows.len() as f64, (self.users - rows.len()) as f64);
        let mut found = Vec::new();
        for (column, holders) in columns.iter().zip(&self.holders) {
            let mut codes: Vec<_> = column.codes_of(rows).filter(|&code| code != 0).collect();
            codes.sort_unstable();
            for run in codes.chunk_by(|a, b| a == b) {
                let (code, inside) = (run[0] as usize, run.len() as u32);
                let all = holders[code].max(inside);
                let (share, elsewhere) =
                    (f64::from(inside) / members, f64::from(all - inside) / others);
                let (lead, overall) = (share - elsewhere, f64::from(all) / (members + others));
                let error = (overall * (1.0 - overall) * (1.0 / members + 1.0 / others)).sqrt();
                if inside >= FEWEST_HOLDERS
                    && share >= LEAST_SHARE
                    && (share >= LEAST_RATIO * elsewhere || lead >= LEAST_LEAD)
                    && lead >= LEAST_SURPRISE * error
                {
                    found.push((lead, format!("{}={}", column.name, column.values[code])));
                }
            }
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        found.into_iter().take(MOST_TRAITS).map(|(_, text)| text).collect()
    }
}
