//! Reads the types of variables, as far as they help to name a part of one.

use std::collections::HashMap;

use addr2line::gimli::{self, AttributeValue, UnitOffset};

use super::{Entry, Unit, inherited, name_of, text};
use crate::trace::{Member, Shape, Type, TypeId};

/// How long a chain of types is followed. Beyond that they have no parts.
const MAX_DEPTH: usize = 64;
const POINTER_BYTES: u32 = 8;
/// A template's name may run to thousands.
const NAME_CHARACTERS: usize = 60;

/// The types of one unit that have been read.
pub(super) struct Types<'u, 'a> {
    pub(super) unit: Unit<'u, 'a>,
    known: HashMap<Option<UnitOffset>, TypeId>,
    depth: usize,
}

fn number(entry: &Entry<'_, '_>, name: gimli::DwAt) -> Option<u32> {
    entry.attr_value(name).ok()??.udata_value()?.try_into().ok()
}

fn add(all: &mut Vec<Type>, new: Type) -> TypeId {
    all.push(new);
    all.len() as TypeId - 1
}

impl<'u, 'a> Types<'u, 'a> {
    pub(super) fn new(unit: Unit<'u, 'a>) -> Self {
        Types { unit, known: HashMap::new(), depth: 0 }
    }

    /// The type that `entry` has or is made of. It is added to `all` if it is new.
    pub(super) fn of(&mut self, entry: &Entry<'_, 'a>, all: &mut Vec<Type>) -> TypeId {
        let offset = match inherited(self.unit, entry, gimli::DW_AT_type) {
            Some((_, AttributeValue::UnitRef(offset))) if self.depth < MAX_DEPTH => Some(offset),
            _ => None,
        };
        if let Some(&id) = self.known.get(&offset) {
            return id;
        }
        self.depth += 1;
        let id = offset.and_then(|offset| self.read(offset, all));
        self.depth -= 1;
        let id = id.unwrap_or_else(|| add(all, Type::default()));
        self.known.insert(offset, id);
        id
    }

    fn read(&mut self, offset: UnitOffset, all: &mut Vec<Type>) -> Option<TypeId> {
        let unit = self.unit;
        let entry = &unit.entry(offset).ok()?;
        let name = name_of(unit, entry).unwrap_or_default();
        let name = String::from_iter(name.chars().take(NAME_CHARACTERS));
        let bytes = number(entry, gimli::DW_AT_byte_size).unwrap_or(0);
        let new = match entry.tag() {
            gimli::DW_TAG_typedef => {
                let id = self.of(entry, all);
                match &all[id as usize] {
                    // It is a library's typedefs that tell a lock from a number.
                    &Type { bytes, shape: Shape::Plain, .. } if name.ends_with("_t") => {
                        Type { name, bytes, shape: Shape::Plain }
                    }
                    _ => return Some(id),
                }
            }
            gimli::DW_TAG_const_type
            | gimli::DW_TAG_volatile_type
            | gimli::DW_TAG_restrict_type
            | gimli::DW_TAG_atomic_type => return Some(self.of(entry, all)),
            gimli::DW_TAG_pointer_type => {
                Type { name, bytes: POINTER_BYTES, shape: Shape::Pointer(self.of(entry, all)) }
            }
            gimli::DW_TAG_reference_type | gimli::DW_TAG_rvalue_reference_type => {
                Type { name, bytes: POINTER_BYTES, shape: Shape::Reference(self.of(entry, all)) }
            }
            gimli::DW_TAG_array_type => {
                let element = self.of(entry, all);
                let lengths = self.children(offset, |_, range| {
                    let last = number(range, gimli::DW_AT_upper_bound);
                    let length =
                        number(range, gimli::DW_AT_count).or(last.map(|it| it.wrapping_add(1)));
                    Some(length.unwrap_or(0))
                });
                return Some(lengths.into_iter().rfold(element, |element, length| {
                    let bytes = all[element as usize].bytes.saturating_mul(length);
                    add(all, Type { name: String::new(), bytes, shape: Shape::Array(element) })
                }));
            }
            gimli::DW_TAG_structure_type | gimli::DW_TAG_class_type | gimli::DW_TAG_union_type => {
                // A member may point back to it.
                let id = add(all, Type { name, bytes, shape: Shape::Plain });
                self.known.insert(Some(offset), id);
                all[id as usize].shape = self.shape_of_record(entry, id, all);
                return Some(id);
            }
            _ => Type { name, bytes, shape: Shape::Plain },
        };
        Some(add(all, new))
    }

    fn shape_of_record(&mut self, entry: &Entry<'_, 'a>, id: TypeId, all: &mut Vec<Type>) -> Shape {
        if !self.is_from_library(entry) {
            return Shape::Record(self.children(entry.offset(), |this, member| {
                let is_part =
                    [gimli::DW_TAG_member, gimli::DW_TAG_inheritance].contains(&member.tag());
                let is_static = member.attr_value(gimli::DW_AT_declaration).ok()?.is_some();
                let offset = number(member, gimli::DW_AT_data_member_location).or(number(
                    member,
                    gimli::DW_AT_data_bit_offset,
                )
                .map(|bits| bits / 8));
                (is_part && !is_static).then(|| Member {
                    name: name_of(this.unit, member).unwrap_or_default(),
                    offset: offset.unwrap_or(0),
                    of: this.of(member, all),
                })
            }));
        }
        let template = all[id as usize].name.split_once('<').map(|(name, _)| name.to_owned());
        let shape = match template.as_deref() {
            Some("array") => Shape::Array,
            Some("vector" | "deque" | "unique_ptr" | "shared_ptr") => Shape::Container,
            _ => return Shape::Plain,
        };
        let arguments = self.children(entry.offset(), |_, child| {
            (child.tag() == gimli::DW_TAG_template_type_parameter).then(|| child.offset())
        });
        let unit = self.unit;
        let first = arguments.first().and_then(|&offset| unit.entry(offset).ok());
        first.map_or(Shape::Plain, |first| shape(self.of(&first, all)))
    }

    /// Whether `entry` is declared in a header of the system's. The user's files have relative paths.
    fn is_from_library(&self, entry: &Entry<'_, 'a>) -> bool {
        let path = || {
            let AttributeValue::FileIndex(index) =
                entry.attr_value(gimli::DW_AT_decl_file).ok()??
            else {
                return None;
            };
            let header = self.unit.line_program.as_ref()?.header();
            let file = header.file(index)?;
            let name = text(self.unit, file.path_name()).filter(|name| name.starts_with('/'));
            name.or_else(|| text(self.unit, file.directory(header)?))
        };
        path().is_some_and(|path| path.starts_with('/') && path.contains("/include"))
    }

    fn children<T>(
        &mut self,
        parent: UnitOffset,
        mut read: impl FnMut(&mut Self, &Entry<'_, 'a>) -> Option<T>,
    ) -> Vec<T> {
        let (unit, mut all) = (self.unit, Vec::new());
        let Ok(mut tree) = unit.entries_tree(Some(parent)) else { return all };
        let Ok(mut children) = tree.root().map(|root| root.children()) else { return all };
        while let Ok(Some(child)) = children.next() {
            all.extend(read(self, child.entry()));
        }
        all
    }
}
