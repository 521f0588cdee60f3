//! The bulk lookup, from the request's JSON to the answer's, with no Python object for a user.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::View;
use crate::ids::{IdList, UserId};
use crate::outcome::CommunityId;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum LookupError {
    #[error("{0}")]
    Invalid(String),
    #[error("the lookup names {found} users; the limit is {limit}")]
    TooMany { found: usize, limit: usize },
}

#[derive(Deserialize)]
struct LookupRequest<'a> {
    /// Raw, because an integer of any length is an id and must not be rounded.
    #[serde(borrow)]
    users: Vec<&'a RawValue>,
}

#[derive(Serialize)]
struct LookupAnswer {
    communities: Vec<Option<CommunityId>>,
    batch: u64,
}

impl View {
    /// All as of one batch.
    pub fn communities_of(&self, users: &IdList) -> Vec<Option<CommunityId>> {
        let index = self.users();
        users.iter().map(|user| index.community(user)).collect()
    }

    /// The same at a level of the hierarchy, or else each user's smallest.
    pub fn communities_at(&self, users: &IdList, level: u32) -> Vec<Option<CommunityId>> {
        let index = self.users();
        let lift = |smallest| index.path(smallest).get(level as usize).copied().unwrap_or(smallest);
        users.iter().map(|user| index.community(user).map(lift)).collect()
    }

    /// Answers `{"users": [...]}` with `{"communities": [...], "batch": N}`.
    pub fn lookup(&self, body: &[u8], limit: usize) -> Result<Vec<u8>, LookupError> {
        let users = parse(body, limit)?;
        let answer = {
            let index = self.users();
            let communities = users.iter().map(|user| index.community(user)).collect();
            LookupAnswer { communities, batch: index.stats.batch }
        };
        Ok(serde_json::to_vec(&answer).expect("numbers serialize"))
    }
}

fn parse(body: &[u8], limit: usize) -> Result<IdList, LookupError> {
    const SHAPE: &str = r#"the body must be JSON like {"users": ["ann", 42]}"#;
    // serde would also take an array for a struct.
    if !body.trim_ascii_start().starts_with(b"{") {
        return Err(LookupError::Invalid(SHAPE.into()));
    }
    let request: LookupRequest = serde_json::from_slice(body)
        .map_err(|error| LookupError::Invalid(format!("{SHAPE}: {error}")))?;
    if request.users.len() > limit {
        return Err(LookupError::TooMany { found: request.users.len(), limit });
    }
    let mut users = IdList::with_capacity(request.users.len());
    for (index, raw) in request.users.iter().enumerate() {
        let invalid = |cause: String| LookupError::Invalid(format!("users[{index}]: {cause}"));
        let text = spelling(raw.get()).map_err(|cause| invalid(cause.into()))?;
        users.push(UserId::parse(&text).map_err(|error| invalid(error.to_string()))?);
    }
    Ok(users)
}

/// The id that a well-formed JSON value stands for.
fn spelling(json: &str) -> Result<Cow<'_, str>, &'static str> {
    match json.as_bytes()[0] {
        b'"' if !json.contains('\\') => Ok(json[1..json.len() - 1].into()),
        b'"' => serde_json::from_str(json).map(Cow::Owned).or(Err("the id is not valid Unicode")),
        _ if json == "-0" => Ok("0".into()),
        _ if json.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') => Ok(json.into()),
        _ => Err("an id is text or an integer"),
    }
}
