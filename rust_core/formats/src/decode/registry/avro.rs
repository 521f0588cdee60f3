//! Avro's binary encoding. A union stands for its branch, with no wrapper.

use serde::Deserialize;

use super::bytes::{Misfit, Unread, text};
use super::names::{Name, Names, envelope_source};
use super::own::OwnFields;
use super::tree::Tree;
use crate::decode::row::value::Value;

/// Types refer to each other by their place in `types`, so that one can hold itself.
#[derive(Deserialize)]
pub struct Schema {
    types: Vec<Type>,
    root: usize,
    /// For each type.
    #[serde(skip)]
    names: Vec<Names>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Type {
    Null,
    Boolean,
    Long,
    Float,
    Double,
    String,
    Enum(Vec<String>),
    /// With a size, it is Avro's `fixed`.
    Bytes(Option<usize>),
    Decimal(Option<usize>, i32),
    /// Debezium's record of a scale and the bytes.
    ScaledDecimal,
    Uuid,
    /// With the nanoseconds in its unit.
    Instant(i64),
    Union(Vec<usize>),
    Record(Vec<(Name, usize)>),
    Array(usize),
    Map(usize),
}

impl Schema {
    /// Every type that is referred to is there, and no union holds a union.
    pub(super) fn is_whole(&self) -> bool {
        let has = |at: &usize| *at < self.types.len();
        let is_branch = |at: &usize| has(at) && !matches!(self.types[*at], Type::Union(_));
        has(&self.root)
            && self.types.iter().all(|kind| match kind {
                Type::Union(branches) => branches.iter().all(is_branch),
                Type::Record(fields) => fields.iter().all(|(_, at)| has(at)),
                Type::Array(at) | Type::Map(at) => has(at),
                _ => true,
            })
    }

    pub(super) fn leave_out_unread(&mut self) {
        let branches = |at: usize| match &self.types[at] {
            Type::Union(branches) => branches.clone(),
            _ => vec![at],
        };
        let source_of = |at: usize| {
            let Type::Record(fields) = &self.types[at] else { return None };
            Some(fields[envelope_source(fields.iter().map(|(name, _)| name))?].1)
        };
        let sources = branches(self.root).into_iter().filter_map(source_of).flat_map(branches);
        for at in sources.collect::<Vec<_>>() {
            if let Type::Record(fields) = &mut self.types[at] {
                fields.iter_mut().for_each(|(name, _)| name.leave_out_if_unread());
            }
        }
        let names = |kind: &Type| match kind {
            Type::Record(fields) => fields.iter().map(|(name, _)| name).collect(),
            _ => Names::default(),
        };
        self.names = self.types.iter().map(names).collect();
    }

    pub(super) fn read<'a>(
        &'a self,
        body: &'a [u8],
        tree: &mut Tree<'a>,
    ) -> Result<Value<'a>, Misfit> {
        let mut input = Unread(body);
        let value = self.value(self.root, &mut input, tree)?;
        if input.0.is_empty() { Ok(value) } else { Err(Misfit::LeftOver) }
    }

    #[inline]
    pub(super) fn own_fields<'a>(&'a self, body: &'a [u8], own: &mut OwnFields<'a>) -> Option<()> {
        let input = &mut Unread(body);
        let Type::Record(fields) = self.branch(self.root, input).ok()?.1 else { return None };
        for (name, at) in fields {
            own.set(name, single(self.branch(*at, input).ok()?.1, input).ok()??)?;
        }
        input.0.is_empty().then_some(())
    }

    #[inline(always)]
    fn branch(&self, at: usize, input: &mut Unread<'_>) -> Result<(usize, &Type), Misfit> {
        match &self.types[at] {
            Type::Union(branches) => choose(branches, input).map(|&at| (at, &self.types[at])),
            kind => Ok((at, kind)),
        }
    }

    #[inline(always)]
    fn value<'a>(
        &'a self,
        at: usize,
        input: &mut Unread<'a>,
        tree: &mut Tree<'a>,
    ) -> Result<Value<'a>, Misfit> {
        let (at, kind) = self.branch(at, input)?;
        let value = match single(kind, input)? {
            Some(value) => value,
            None => self.compound(at, input, tree)?,
        };
        tree.count(value)
    }

    fn compound<'a>(
        &'a self,
        at: usize,
        input: &mut Unread<'a>,
        tree: &mut Tree<'a>,
    ) -> Result<Value<'a>, Misfit> {
        tree.open()?;
        let fields = match self.types[at] {
            Type::Record(ref fields) => fields,
            Type::Array(item) => return self.items(item, None, input, tree),
            Type::Map(item) => return self.items(item, Some(Vec::new()), input, tree),
            _ => unreachable!("no union holds a union"),
        };
        let names = &self.names[at];
        let (values, mut count) =
            (tree.scratch.alloc_slice_fill_copy(names.list.len(), Value::Null), 0);
        for (name, at) in fields {
            if !name.is_unread {
                values[count] = self.value(*at, input, tree)?;
                count += 1;
                continue;
            }
            match self.branch(*at, input)? {
                (_, Type::String) => _ = bytes(None, input)?,
                (_, kind) if single(kind, input)?.is_some() => {}
                (at, _) => _ = self.compound(at, input, tree)?,
            }
        }
        Ok(tree.close_record(names, values))
    }

    /// Those of a map have keys.
    #[inline(never)]
    fn items<'a>(
        &'a self,
        item: usize,
        mut keys: Option<Vec<Value<'a>>>,
        input: &mut Unread<'a>,
        tree: &mut Tree<'a>,
    ) -> Result<Value<'a>, Misfit> {
        let mut items = Vec::new();
        while let count @ 1.. = block(input)? {
            for _ in 0..count {
                if let Some(keys) = &mut keys {
                    keys.push(tree.count(text(bytes(None, input)?)?)?);
                }
                items.push(self.value(item, input, tree)?);
            }
        }
        Ok(tree.close(keys.as_deref(), &items))
    }
}

/// `None`, with nothing read, for a type that holds others.
#[inline(always)]
fn single<'a, 'i: 'a>(kind: &'a Type, input: &mut Unread<'i>) -> Result<Option<Value<'a>>, Misfit> {
    Ok(Some(match kind {
        Type::Null => Value::Null,
        Type::Boolean => match input.fixed()? {
            [flag @ (0 | 1)] => Value::Bool(flag == 1),
            _ => return Err(Misfit::BadNumber),
        },
        Type::Long => Value::Signed(input.zigzag()?),
        Type::Float => Value::Float(f32::from_le_bytes(input.fixed()?).into()),
        Type::Double => Value::Float(f64::from_le_bytes(input.fixed()?)),
        Type::String => text(bytes(None, input)?)?,
        Type::Enum(symbols) => Value::Text(choose(symbols, input)?),
        Type::Bytes(size) => Value::Bytes(bytes(*size, input)?),
        Type::Decimal(size, scale) => Value::decimal(bytes(*size, input)?, *scale),
        Type::ScaledDecimal => {
            let scale = input.zigzag()?.try_into().map_err(|_| Misfit::BadNumber)?;
            Value::decimal(bytes(None, input)?, scale)
        }
        Type::Uuid => Value::Uuid(input.fixed()?),
        Type::Instant(unit) => Value::Instant(input.zigzag()?, *unit),
        Type::Union(_) | Type::Record(_) | Type::Array(_) | Type::Map(_) => return Ok(None),
    }))
}

#[inline(always)]
fn choose<'a, T>(choices: &'a [T], input: &mut Unread<'_>) -> Result<&'a T, Misfit> {
    let at = usize::try_from(input.zigzag()?).ok();
    at.and_then(|at| choices.get(at)).ok_or(Misfit::NoSuchChoice)
}

#[inline(always)]
fn bytes<'a>(size: Option<usize>, input: &mut Unread<'a>) -> Result<&'a [u8], Misfit> {
    match size {
        Some(size) => input.take(size),
        None => input.zigzag().and_then(|length| input.take(length)),
    }
}

/// How many items come next. A negative count is followed by their size in bytes.
fn block(input: &mut Unread<'_>) -> Result<u64, Misfit> {
    let count = input.zigzag()?;
    if count < 0 {
        input.zigzag()?;
    }
    Ok(count.unsigned_abs())
}
