//! The usual names of columns and fields.

/// A usual name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd)]
pub enum Word {
    Follower,
    Followee,
    Followed,
    Following,
    Source,
    Target,
    Src,
    Dst,
    From,
    To,
    Account,
    TargetAccount,
    User,
    Op,
    Operation,
    Action,
    EventType,
    Event,
    Type,
    Time,
    Timestamp,
    CreatedAt,
    Date,
    SourceTsMs,
    TsMs,
    DeletedMark,
    OpMark,
    Start,
    End,
    Sender,
    Receiver,
    ChangeType,
    DeletedAt,
    IsDeleted,
    Active,
    Status,
    Directed,
}

pub const WORDS: usize = Word::Directed as usize + 1;

/// A name in lower case, without spaces or punctuation.
pub fn folded(name: &str) -> impl Iterator<Item = u8> {
    let kept = |byte: &u8| byte.is_ascii_alphanumeric() || !byte.is_ascii();
    name.bytes().filter(kept).map(|byte| byte.to_ascii_lowercase())
}

pub fn folded_name(name: &str) -> String {
    String::from_utf8(folded(name).collect()).unwrap_or_default()
}

/// What stands before the ids of the column with this name or number. It holds no colon.
pub fn kind(column: &str) -> String {
    match column.split_once("_ID(") {
        // Neo4j's id space.
        Some((_, space)) if column.contains(':') => space.trim_end_matches(')').replace(':', "_"),
        _ if column.parse::<usize>().is_ok() => format!("column{column}"),
        _ => column.trim_start_matches(':').replace(':', "_"),
    }
}

pub fn column(name: &str) -> Option<Word> {
    plain_word(name).or_else(|| {
        // Neo4j puts a role or a type behind a colon: `:START_ID(User)`, `created_at:datetime`.
        let (label, kind) = name.split_once(':')?;
        match kind.split(['(', '{']).next()? {
            "START_ID" => Some(Word::Start),
            "END_ID" => Some(Word::End),
            _ => plain_word(label),
        }
    })
}

/// Without what Neo4j adds to a name.
pub fn plain_word(name: &str) -> Option<Word> {
    match name {
        "__deleted" => return Some(Word::DeletedMark),
        "__op" => return Some(Word::OpMark),
        _ => {}
    }
    let (mut buffer, mut length) = ([0; 16], 0);
    for byte in folded(name) {
        *buffer.get_mut(length)? = byte;
        length += 1;
    }
    let whole = &buffer[..length];
    let without_id = whole.strip_suffix(b"id").unwrap_or(whole);
    let stem = without_id.strip_suffix(b"user").or_else(|| without_id.strip_suffix(b"node"));
    Some(match (whole, stem.unwrap_or(without_id)) {
        (_, b"follower") => Word::Follower,
        (_, b"followee") => Word::Followee,
        (_, b"followed") => Word::Followed,
        (_, b"following" | b"follows") => Word::Following,
        (_, b"source") => Word::Source,
        (_, b"target") => Word::Target,
        (_, b"src") => Word::Src,
        (_, b"dst" | b"dest" | b"destination") => Word::Dst,
        (_, b"from") => Word::From,
        (_, b"to") => Word::To,
        (_, b"account") => Word::Account,
        (_, b"targetaccount") => Word::TargetAccount,
        (b"user" | b"userid", _) => Word::User,
        (b"op", _) => Word::Op,
        (b"operation", _) => Word::Operation,
        (b"action", _) => Word::Action,
        (b"eventtype", _) => Word::EventType,
        (b"event", _) => Word::Event,
        (b"type", _) => Word::Type,
        (b"time", _) => Word::Time,
        (b"timestamp" | b"ts", _) => Word::Timestamp,
        (b"createdat", _) => Word::CreatedAt,
        (b"date" | b"datetime", _) => Word::Date,
        (b"sourcetsms", _) => Word::SourceTsMs,
        (b"tsms", _) => Word::TsMs,
        // A bare `start` or `end` is likelier a time.
        (b"start" | b"end", _) if !name.starts_with('_') => return None,
        (_, b"start") => Word::Start,
        (_, b"end") => Word::End,
        (_, b"sender" | b"payer" | b"debtor" | b"buyer" | b"caller" | b"citing")
        | (_, b"fromaccount" | b"fromaddress" | b"nameorig") => Word::Sender,
        (_, b"receiver" | b"recipient" | b"payee" | b"creditor" | b"seller" | b"callee")
        | (_, b"cited" | b"toaccount" | b"toaddress" | b"namedest") => Word::Receiver,
        (b"changetype" | b"operationtype" | b"optype" | b"actiontype", _) => Word::ChangeType,
        (b"active" | b"isactive" | b"isfollowing" | b"iscurrent", _) => Word::Active,
        (b"status" | b"state", _) => Word::Status,
        (b"directed" | b"isdirected", _) => Word::Directed,
        _ => return removal_word(whole),
    })
}

/// `deleted_at`, `is_removed` and their like, also behind the prefix of a replication tool.
fn removal_word(name: &[u8]) -> Option<Word> {
    const BEFORE: [&str; 8] = ["is", "soft", "date", "dbt", "sdc", "abcdc", "fivetran", "peerdbis"];
    const TIMES: [&str; 7] = ["at", "on", "date", "time", "timestamp", "ts", "atutc"];
    let is_verb = |verb: &[u8]| {
        matches!(
            verb,
            b"deleted"
                | b"delete"
                | b"deletion"
                | b"removed"
                | b"removal"
                | b"unfollowed"
                | b"unfollow"
                | b"unsubscribed"
                | b"discarded"
                | b"destroyed"
                | b"revoked"
        )
    };
    let before = BEFORE.iter().find_map(|before| name.strip_prefix(before.as_bytes()));
    let name = before.unwrap_or(name);
    if !matches!(name, [b'd' | b'r' | b'u', _, _, _, _, _, ..]) {
        return None;
    }
    if TIMES.iter().any(|after| name.strip_suffix(after.as_bytes()).is_some_and(is_verb)) {
        return Some(Word::DeletedAt);
    }
    is_verb(name.strip_suffix(b"flag").unwrap_or(name)).then_some(Word::IsDeleted)
}

/// Names that mean a removal in a table of follows, and something else in a table of calls.
pub fn could_name_an_end(name: &str) -> bool {
    const OWNERS: [&str; 8] =
        ["is", "dbt", "follow", "edge", "link", "row", "record", "relationship"];
    const VERBS: [&str; 10] = [
        "end",
        "ended",
        "deleted",
        "removed",
        "expired",
        "archived",
        "cancelled",
        "canceled",
        "deactivated",
        "terminated",
    ];
    let name = OWNERS.iter().find_map(|owner| name.strip_prefix(owner)).unwrap_or(name);
    let has_verb = |after| name.strip_suffix(after).is_some_and(|verb| VERBS.contains(&verb));
    matches!(name, "validto" | "validuntil")
        || (name != "end" && ["", "at", "on", "by", "date", "time"].into_iter().any(has_verb))
}

/// Under such a name a short number is a year or a day. Under `deleted` it may be an id.
pub fn names_a_time(name: &str) -> bool {
    let name = folded_name(name);
    ["date", "at", "on", "to", "until"].iter().any(|ending| name.ends_with(ending))
}
