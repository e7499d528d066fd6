//! What the source calls a program's functions and memory.
//!
//! A trace carries these tables whole. Nothing is looked up until a report needs a word, so a run
//! with no finding pays next to nothing for them.

mod locks;
mod types;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use protocol::watch::{Act, Record};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub(crate) use self::locks::LockPlace;
pub(crate) use self::types::{Datum, Depth, Member, Object, Shape, Type, TypeId, UNKNOWN_INDEX};

/// The names of a program's functions and variables. Clones are cheap.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Names(Arc<Tables>);

#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tables {
    /// The user's, by rising address.
    pub(crate) functions: Vec<Function>,
    /// Those with a fixed address, by rising address.
    pub(crate) variables: Vec<Variable>,
    pub(crate) types: Vec<Type>,
    /// For the address after a call, what its first arguments point to. This names the memory that
    /// has no fixed address.
    pub(crate) arguments: BTreeMap<u32, Vec<Object>>,
    /// The addresses after the calls of `exit` and its kin.
    pub(crate) exits: BTreeSet<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Function {
    pub(crate) code: Range<u32>,
    pub(crate) name: String,
    /// Whether xv6 comes with a function of this name.
    pub(crate) stock: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Variable {
    pub(crate) address: u32,
    pub(crate) name: String,
    pub(crate) of: TypeId,
}

impl Tables {
    /// The variable that holds this address.
    pub(crate) fn object_at(&self, address: u32) -> Option<Object> {
        let after = self.variables.partition_point(|it| it.address <= address);
        let variable = self.variables[..after].last()?;
        let offset = address.checked_sub(variable.address)?;
        (offset < self.bytes_of(variable.of).max(1))
            .then(|| Object::variable(&variable.name, variable.of, offset.into()))
    }
}

impl Names {
    pub(crate) fn new(tables: Tables) -> Names {
        Names(Arc::new(tables))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.functions.is_empty() && self.0.variables.is_empty()
    }

    pub(crate) fn functions(&self) -> &[Function] {
        &self.0.functions
    }

    /// The user's function that holds the instruction at `pc`.
    pub(crate) fn function_at(&self, pc: u32) -> Option<&Function> {
        let functions = self.functions();
        let after = functions.partition_point(|it| it.code.start <= pc);
        functions[..after].last().filter(|it| it.code.contains(&pc))
    }

    /// The user's function that made the call which returns to `site`.
    pub(crate) fn caller(&self, site: u32) -> Option<&Function> {
        self.function_at(site.checked_sub(1)?)
    }

    /// Whether the call that returns to `site` is in a function that xv6 comes with.
    pub(crate) fn is_stock(&self, site: u32) -> bool {
        self.caller(site).is_some_and(|function| function.stock)
    }

    /// Whether it is `exit` that returns to `site`, or would.
    pub(crate) fn is_exit(&self, site: u32) -> bool {
        self.0.exits.contains(&site)
    }

    /// Whether a variable other than a pointer lies at a fixed address.
    pub(crate) fn is_number(&self, address: u32) -> bool {
        let of = self.at(address, Depth::Bytes(1)).and_then(|it| self.0.types.get(it.of as usize));
        of.is_some_and(|it| it.shape == Shape::Plain && it.bytes <= 8)
    }

    /// What lies at a fixed address.
    pub(crate) fn at(&self, address: u32, depth: Depth) -> Option<Datum> {
        self.0.resolve(&self.0.object_at(address)?, depth)
    }

    /// The element that `address` would be, if the array just before it were longer.
    pub(crate) fn overrun(&self, address: u32) -> Option<String> {
        const NEAR: u32 = 256;
        let array = self.0.variables.iter().rfind(|it| it.address <= address)?;
        let (offset, of) = (address - array.address, self.0.types.get(array.of as usize)?);
        let Shape::Array(element) = of.shape else { return None };
        let index = offset.checked_div(self.0.bytes_of(element))?;
        (offset.checked_sub(of.bytes)? < NEAR).then(|| format!("{}[{index}]", array.name))
    }

    /// What the arguments of the call that returns to `site` point to, as it is written there.
    pub(crate) fn passed(&self, site: u32, depth: Depth) -> impl Iterator<Item = Datum> {
        let objects = self.0.arguments.get(&site).into_iter().flatten();
        objects.filter_map(move |object| self.0.resolve(object, depth))
    }

    /// What an access touches: a variable, or else what the line of the access calls it.
    pub(crate) fn touched(&self, record: &Record) -> Option<Datum> {
        self.at(record.address, Depth::Bytes(record.bytes)).or_else(|| match record.act {
            // A library's method works on its object, and a copy goes from right to left.
            _ if record.pc != record.site => self.passed(record.site, Depth::Whole).next(),
            Act::Read => self.passed(record.site, Depth::Bytes(record.bytes)).last(),
            _ => self.passed(record.site, Depth::Bytes(record.bytes)).next(),
        })
    }
}

impl Serialize for Names {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Tables::deserialize(deserializer).map(Names::new)
    }
}
