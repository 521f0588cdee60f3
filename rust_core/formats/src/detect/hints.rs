//! What is known of a file beside its bytes.

use serde::Deserialize;

use crate::InputError;

/// What the user says of a file. Whatever is not given is worked out from its first lines.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Hints {
    pub encoding: Option<String>,
    /// An ASCII character; a space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    pub header: Option<bool>,
    /// Whether a line that begins with `#` or `%` is a comment.
    pub comments: Option<bool>,
    /// What stands for no id.
    pub missing: Option<Vec<String>>,
    /// Of the file's name, in lower case and without its dot.
    pub extension: String,
    /// The file's bytes on disk, or 0 for a pipe.
    pub size: usize,
    /// An earlier release, which stored no plan, has read a part of it under this revision.
    pub begun_under: Option<u32>,
    /// More text never keeps the caller waiting, so it may be asked for before a batch is given.
    pub reads_ahead: bool,
}

impl Hints {
    pub fn from_json(json: &str) -> Result<Self, InputError> {
        serde_json::from_str(json).map_err(|error| InputError(error.to_string()))
    }
}
