//! Reads the names of functions and variables from DWARF.

mod types;

use std::collections::HashMap;
use std::ops::Range;

use addr2line::gimli::{self, AttributeValue, EndianSlice, LittleEndian, Operation, UnitOffset};
use object::{Object, ObjectSymbol};

use self::types::Types;
use super::arguments::{self, Local};
use super::lines::load;
use super::{code_at, stock};
use crate::text::printable_line;
use crate::trace::{Function, Kind, Tables, Variable};

type Reader<'a> = EndianSlice<'a, LittleEndian>;
type Unit<'u, 'a> = gimli::UnitRef<'u, Reader<'a>>;
type Entry<'u, 'a> = gimli::DebuggingInformationEntry<'u, 'u, Reader<'a>>;

/// How far above `rbp` gcc's frame base lies.
const CALL_FRAME: i64 = 16;

/// The names in a program that was compiled without optimization. `file_of` gives the file of an
/// instruction, if that is the user's.
pub(super) fn read(
    elf: &object::File<'_>,
    kind: Kind,
    file_of: impl Fn(u32) -> Option<String>,
) -> Tables {
    let mut found = Found { tables: Tables::default(), locals: Vec::new() };
    let Some(dwarf) = load(elf) else { return found.tables };
    let mut headers = dwarf.units();
    while let Ok(Some(header)) = headers.next() {
        if let Ok(unit) = dwarf.unit(header) {
            // What was read before any damage still holds.
            let _ = found.read_unit(unit.unit_ref(&dwarf), kind, &file_of);
        }
    }

    let Found { mut tables, locals } = found;
    tables.variables.sort_by_key(|it| (it.address, tables.types[it.of as usize].bytes));
    tables
        .variables
        .dedup_by(|one, other| (one.address, &one.name) == (other.address, &other.name));
    let callees = elf.symbols().filter(|it| it.kind() == object::SymbolKind::Text);
    let callees = callees.filter_map(|it| Some((it.address(), it.name().ok()?))).collect();
    let mut passed = Vec::new();
    for (Function { code, .. }, locals) in tables.functions.iter().zip(&locals) {
        if let Some(bytes) = code_at(elf, code.start.into()).and_then(|it| it.get(..code.len())) {
            passed.extend(arguments::of_calls(&tables, locals, &callees, code.start, bytes));
        }
    }
    let exits =
        passed.iter().filter(|it| it.callee.ends_with("exit") || it.callee.ends_with("_Exit"));
    tables.exits = exits.map(|call| call.site).collect();
    passed.retain(|call| !call.objects.is_empty());
    tables.arguments = passed.into_iter().map(|call| (call.site, call.objects)).collect();
    tables.functions.sort_by_key(|function| function.code.start);
    tables.functions.dedup_by_key(|function| function.code.start);
    tables
}

struct Found {
    tables: Tables,
    /// For each function so far.
    locals: Vec<Vec<Local>>,
}

/// An entry that others are nested in.
#[derive(Clone, Default)]
struct Scope {
    depth: isize,
    /// As `Table::`.
    prefix: String,
    /// The user's function that it is part of, and the offset of that one's frame base from `rbp`.
    function: Option<(usize, i64)>,
    code: Range<u32>,
}

impl Found {
    fn read_unit(
        &mut self,
        unit: Unit<'_, '_>,
        kind: Kind,
        file_of: impl Fn(u32) -> Option<String>,
    ) -> gimli::Result<()> {
        let mut types = Types::new(unit);
        let mut prefixes = HashMap::<UnitOffset, String>::new();
        let (mut scopes, mut depth) = (Vec::<Scope>::new(), 0);
        let mut entries = unit.entries();
        while let Some((step, entry)) = entries.next_dfs()? {
            depth += step;
            scopes.truncate(scopes.partition_point(|scope| scope.depth < depth));
            let mut scope = Scope { depth, ..scopes.last().cloned().unwrap_or_default() };
            if entry.attr_value(gimli::DW_AT_declaration)?.is_some() && !is_library(&scope.prefix) {
                prefixes.insert(entry.offset(), scope.prefix.clone());
            }
            let full_name = |scope: &Scope| {
                let (declaration, name) = inherited(unit, entry, gimli::DW_AT_name)?;
                let prefix = prefixes.get(&declaration).unwrap_or(&scope.prefix);
                Some(format!("{prefix}{}", text(unit, name)?))
            };
            match entry.tag() {
                gimli::DW_TAG_namespace
                | gimli::DW_TAG_structure_type
                | gimli::DW_TAG_class_type => {
                    if let Some(name) = name_of(unit, entry) {
                        scope.prefix += &format!("{name}::");
                    }
                }
                gimli::DW_TAG_subprogram => {
                    scope.function = None;
                    if let Some(code) = code_of(unit, entry)
                        && let Some(file) = file_of(code.start)
                    {
                        let name = full_name(&scope).unwrap_or_default();
                        let name = if name == "operator()" { "lambda".to_owned() } else { name };
                        let stock = kind == Kind::Tree && stock::is_stock(&file, &name);
                        let base = match operation(unit, entry, gimli::DW_AT_frame_base) {
                            Some(Operation::CallFrameCFA) => CALL_FRAME,
                            _ => 0,
                        };
                        (scope.function, scope.code) =
                            (Some((self.locals.len(), base)), code.clone());
                        self.tables.functions.push(Function { code, name, stock });
                        self.locals.push(Vec::new());
                    }
                    scope.prefix.clear();
                }
                gimli::DW_TAG_lexical_block => {
                    scope.code = code_of(unit, entry).unwrap_or(scope.code)
                }
                gimli::DW_TAG_variable | gimli::DW_TAG_formal_parameter => {
                    self.read_variable(&mut types, entry, &scope, || full_name(&scope));
                }
                _ => {}
            }
            if entry.has_children() {
                scopes.push(scope);
            }
        }
        Ok(())
    }

    fn read_variable<'u, 'a>(
        &mut self,
        types: &mut Types<'u, 'a>,
        entry: &Entry<'_, 'a>,
        scope: &Scope,
        name: impl FnOnce() -> Option<String>,
    ) -> Option<()> {
        let unit = types.unit;
        let address = match operation(unit, entry, gimli::DW_AT_location)? {
            Operation::Address { address } => address,
            Operation::AddressIndex { index } => unit.address(index).ok()?,
            Operation::FrameOffset { offset } => {
                let ((function, base), name) = (scope.function?, name()?);
                let of = types.of(entry, &mut self.tables.types);
                let (offset, code) = (offset.checked_add(base)?, scope.code.clone());
                self.locals[function].push(Local { name, offset, of, code });
                return Some(());
            }
            _ => return None,
        };
        // The linker leaves 0 for what it dropped.
        let (address, name) = (u32::try_from(address).ok().filter(|&it| it != 0)?, name()?);
        let of = types.of(entry, &mut self.tables.types);
        self.tables.variables.push(Variable { address, name, of });
        Some(())
    }
}

fn is_library(prefix: &str) -> bool {
    prefix.starts_with("std::") || prefix.starts_with("__")
}

/// An attribute of `entry` or of the declaration that it completes, and where that was found.
fn inherited<'a>(
    unit: Unit<'_, 'a>,
    entry: &Entry<'_, 'a>,
    name: gimli::DwAt,
) -> Option<(UnitOffset, AttributeValue<Reader<'a>>)> {
    let mut offset = entry.offset();
    // A copy of a constructor refers to its definition, and that to its declaration.
    for _ in 0..3 {
        let entry = unit.entry(offset).ok()?;
        if let Some(value) = entry.attr_value(name).ok()? {
            return Some((offset, value));
        }
        let links = [gimli::DW_AT_specification, gimli::DW_AT_abstract_origin];
        let link = links.into_iter().find_map(|link| entry.attr_value(link).ok()?)?;
        let AttributeValue::UnitRef(next) = link else { return None };
        offset = next;
    }
    None
}

fn text<'a>(unit: Unit<'_, 'a>, value: AttributeValue<Reader<'a>>) -> Option<String> {
    Some(printable_line(&unit.attr_string(value).ok()?.to_string_lossy()).into_owned())
}

fn name_of<'a>(unit: Unit<'_, 'a>, entry: &Entry<'_, 'a>) -> Option<String> {
    text(unit, entry.attr_value(gimli::DW_AT_name).ok()??)
}

fn code_of<'a>(unit: Unit<'_, 'a>, entry: &Entry<'_, 'a>) -> Option<Range<u32>> {
    let mut ranges = unit.die_ranges(entry).ok()?;
    let ranges = std::iter::from_fn(|| ranges.next().ok()?).map(|it| (it.begin, it.end));
    let (start, end) = ranges.reduce(|all, next| (all.0.min(next.0), all.1.max(next.1)))?;
    Some(start.try_into().ok().filter(|&start| start != 0)?..end.try_into().ok()?)
}

/// The expression in this attribute, if it is a single operation.
fn operation<'a>(
    unit: Unit<'_, 'a>,
    entry: &Entry<'_, 'a>,
    name: gimli::DwAt,
) -> Option<Operation<Reader<'a>>> {
    let mut operations = entry.attr_value(name).ok()??.exprloc_value()?.operations(unit.encoding());
    operations.next().ok()?.filter(|_| matches!(operations.next(), Ok(None)))
}
