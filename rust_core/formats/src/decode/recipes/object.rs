//! The fields of a JSON object, or of a record with a schema.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use smallvec::SmallVec;

use super::node::{Node, Text};
use crate::Cause;
use crate::batch::reject::Fault;
use crate::decode::row::columns;
use crate::decode::row::value::{Scratch, Value};

#[derive(Default)]
pub(crate) struct Object<'a> {
    pub names: SmallVec<[Cow<'a, str>; 8]>,
    pub values: SmallVec<[Node<'a>; 8]>,
}

impl<'a> Object<'a> {
    pub fn of(node: Node<'a>) -> Result<Self, Fault> {
        match node {
            Node::Typed(Value::Record(record)) => Ok(Self {
                names: record.names.iter().map(|name| Cow::Borrowed(&**name)).collect(),
                values: record.values.iter().map(Node::Typed).collect(),
            }),
            Node::Json(json) if node.is_object() => serde_json::from_str(json).map_err(|error| {
                // serde counts lines within the record, which would be taken for lines of the file.
                let message = error.to_string().replace(" at line 1 column ", " at column ");
                Cause::Malformed.because(format!("not valid JSON ({message})"))
            }),
            _ => Err(Cause::Malformed.because("not a JSON object")),
        }
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn get(&self, name: &str) -> Option<Node<'a>> {
        self.position(name).map(|position| self.values[position])
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|found| found == name)
    }

    pub fn field(&self, position: usize) -> (&str, Node<'a>) {
        (&self.names[position], self.values[position])
    }

    /// Empty if it is missing.
    pub fn text(&self, name: &str) -> String {
        let scratch = Scratch::new();
        self.get(name).and_then(|it| it.cell(&scratch).written()).unwrap_or_default().into()
    }

    pub fn is(&self, name: &str, text: &str) -> bool {
        self.get(name).is_some_and(|it| it.cell(&Scratch::new()).written() == Some(text))
    }

    pub fn object(&self, name: &str) -> Option<Self> {
        self.get(name)?.object()
    }

    /// The value at a dotted path such as `actor.id`.
    pub fn nested(&self, path: &str) -> Option<Node<'a>> {
        let step = |object: &Self, name| Some(object.values[columns::find(&object.names, name)?]);
        let mut names = path.split('.');
        let first = step(self, names.next()?)?;
        names.try_fold(first, |node, name| step(&node.object()?, name))
    }
}

impl<'a> Node<'a> {
    pub fn object(self) -> Option<Object<'a>> {
        self.is_object().then(|| Object::of(self).ok())?
    }
}

impl<'a> Deserialize<'a> for Object<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ObjectVisitor)
    }
}

struct ObjectVisitor;

impl<'a> Visitor<'a> for ObjectVisitor {
    type Value = Object<'a>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Object<'a>, M::Error> {
        let mut object = Object::default();
        while let Some((Text(name), value)) = map.next_entry::<_, &RawValue>()? {
            object.names.push(name);
            object.values.push(Node::Json(value.get()));
        }
        Ok(object)
    }
}
