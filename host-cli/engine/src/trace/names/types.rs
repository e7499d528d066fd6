//! From an offset in an object to the member or element there, as `sems[2].value`.

use serde::{Deserialize, Serialize};

use super::Tables;

/// Stands for an index that only the running program knew.
pub(crate) const UNKNOWN_INDEX: &str = "[…]";

/// Deeper than any real type is nested. A damaged trace may have a type that contains itself.
const MAX_DEPTH: usize = 16;

/// A place in [`Tables::types`].
pub(crate) type TypeId = u32;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Type {
    pub(crate) name: String,
    pub(crate) bytes: u32,
    pub(crate) shape: Shape,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Shape {
    /// A number, or a library's type, whose members mean nothing to the user.
    #[default]
    Plain,
    Array(TypeId),
    Record(Vec<Member>),
    Pointer(TypeId),
    Reference(TypeId),
    /// One of C++'s, which keeps its elements elsewhere.
    Container(TypeId),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Member {
    /// Empty for a base class or an anonymous struct.
    pub(crate) name: String,
    pub(crate) offset: u32,
    pub(crate) of: TypeId,
}

/// An address, in the terms of the source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Object {
    /// A variable, or a pointer's expression.
    pub(crate) name: String,
    /// Whether this is what `name` points to.
    pub(crate) pointee: bool,
    /// Whether a pointer or a reference leads to it.
    pub(crate) indirect: bool,
    /// Whether `name` begins with a local variable or a parameter.
    pub(crate) local: bool,
    pub(crate) of: TypeId,
    pub(crate) offset: i64,
    /// An unknown multiple of each of these adds to the offset.
    pub(crate) strides: Vec<u32>,
}

/// Which is meant, of the nested things that begin at one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Depth {
    /// The largest that has at most so many bytes.
    Bytes(u32),
    /// The largest that is no array.
    Whole,
    /// The one that has a lock's type.
    Lock,
    /// The one that is a container of C++'s.
    Container,
}

/// A piece of memory that has a name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Datum {
    /// As `sems[2].value`.
    pub(crate) name: String,
    /// The last struct and member on the way, or nothing and the variable.
    pub(crate) field: (String, String),
    pub(crate) of: TypeId,
    /// Whether a pointer leads to it.
    pub(crate) indirect: bool,
    /// Whether its name begins with a local variable or a parameter.
    pub(crate) local: bool,
    /// The size of the elements that the last unknown index counts, unless a pointer follows that.
    pub(crate) stride: Option<u32>,
}

impl Object {
    pub(crate) fn variable(name: &str, of: TypeId, offset: i64) -> Object {
        Object { name: name.to_owned(), of, offset, ..Object::default() }
    }
}

impl Type {
    fn is_lock(&self) -> bool {
        const ENDINGS: [&str; 13] = [
            "mutex_t",
            "cond_t",
            "rwlock_t",
            "barrier_t",
            "spinlock_t",
            "sem_t",
            "mtx_t",
            "cnd_t",
            "mutex",
            "condition_variable",
            "condition_variable_any",
            "barrier",
            "latch",
        ];
        match self.shape {
            Shape::Plain => ENDINGS.iter().any(|ending| self.name.ends_with(ending)),
            _ => self.name == "spinlock",
        }
    }
}

impl Tables {
    pub(crate) fn bytes_of(&self, id: TypeId) -> u32 {
        self.types.get(id as usize).map_or(0, |it| it.bytes)
    }

    /// The part of `object` that its offset leads to.
    pub(crate) fn resolve(&self, object: &Object, depth: Depth) -> Option<Datum> {
        let mut walk = Walk::new(object, self.bytes_of(object.of))?;
        for _ in 0..MAX_DEPTH {
            let here = self.types.get(walk.datum.of as usize)?;
            let arrived = match depth {
                // A struct with one member is as small as that, and the member is what was meant.
                Depth::Bytes(bytes) => here.bytes <= bytes && (bytes > 8 || !self.is_wrapper(here)),
                Depth::Whole => !matches!(here.shape, Shape::Array(_)),
                Depth::Lock => here.is_lock(),
                Depth::Container => !matches!(here.shape, Shape::Record(_)),
            };
            if arrived && walk.offset == 0 && walk.strides.is_empty() {
                return Some(walk.finish());
            }
            match &here.shape {
                &Shape::Array(element) => walk.index(element, self.bytes_of(element))?,
                Shape::Record(members) => {
                    // An array of no length ends a struct, and runs on past it.
                    let reach = |it: &Member| self.bytes_of(it.of).wrapping_sub(1);
                    let holds = |it: &&Member| {
                        walk.offset.checked_sub(it.offset).is_some_and(|at| at <= reach(it))
                    };
                    let Some(member) = members.iter().find(holds) else { break };
                    walk.enter(here, member);
                }
                _ => break,
            }
        }
        (depth != Depth::Lock).then(|| walk.finish())
    }

    /// Whether `whole` has just one part.
    fn is_wrapper(&self, whole: &Type) -> bool {
        match &whole.shape {
            Shape::Record(members) => members.len() == 1,
            &Shape::Array(element) => self.bytes_of(element) >= whole.bytes,
            _ => false,
        }
    }
}

/// The way down from an object to a part of it.
struct Walk {
    datum: Datum,
    /// Whether the name so far is that of a pointer to the part.
    by_pointer: bool,
    offset: u32,
    strides: Vec<u32>,
}

impl Walk {
    fn new(object: &Object, bytes: u32) -> Option<Walk> {
        let Object { ref name, pointee, indirect, local, of, offset, ref strides } = *object;
        let field = (String::new(), name.clone());
        let datum = Datum { name: name.clone(), field, of, indirect, local, stride: None };
        let mut walk = Walk { datum, by_pointer: pointee, offset: 0, strides: strides.clone() };
        if pointee && strides.contains(&bytes) {
            walk.offset = offset.checked_rem_euclid(bytes.into())? as u32;
            walk.by_pointer = false;
            walk.index(of, bytes)?;
        } else {
            walk.offset = offset.try_into().ok()?;
            if pointee && walk.offset >= bytes && strides.is_empty() {
                walk.by_pointer = false;
                walk.index(of, bytes)?;
            }
        }
        Some(walk)
    }

    fn index(&mut self, element: TypeId, bytes: u32) -> Option<()> {
        let index = self.offset.checked_div(bytes)?;
        let name = &mut self.datum.name;
        if std::mem::take(&mut self.by_pointer) {
            *name = format!("(*{name})");
        }
        if self.strides.contains(&bytes) {
            self.strides.retain(|&stride| stride != bytes);
            self.datum.stride = Some(bytes);
            *name += UNKNOWN_INDEX;
        } else {
            *name += &format!("[{index}]");
        }
        (self.datum.of, self.offset) = (element, self.offset % bytes);
        Some(())
    }

    fn enter(&mut self, record: &Type, member: &Member) {
        if !member.name.is_empty() {
            self.datum.name += if std::mem::take(&mut self.by_pointer) { "->" } else { "." };
            self.datum.name += &member.name;
            self.datum.field = (record.name.clone(), member.name.clone());
        }
        (self.datum.of, self.offset) = (member.of, self.offset - member.offset);
    }

    fn finish(mut self) -> Datum {
        if self.by_pointer {
            self.datum.name.insert(0, '*');
        }
        self.datum
    }
}
