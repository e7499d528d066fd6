//! Works out what the arguments of each call point to, in the terms of the source.
//!
//! Memory on a heap or a stack has no fixed address, so only the code that uses it can name it.
//! Unoptimized code computes each address afresh from variables, just before the call that gets it.
//! So one pass over a function, which follows sums and loads and ignores jumps, recovers `queue->tail`.

use std::collections::HashMap;
use std::ops::Range;

use yaxpeax_arch::LengthedInstruction;
use yaxpeax_x86::long_mode::{InstDecoder, Instruction, Opcode, Operand, RegSpec, register_class};

use crate::trace::{Depth, Object, Shape, Tables, TypeId};

const RAX: usize = 0;
const RBP: usize = 5;
const RSI: usize = 6;
const RDI: usize = 7;
/// The registers that a call leaves alone.
const PRESERVED: [usize; 6] = [3, RBP, 12, 13, 14, 15];

/// A local variable or a parameter.
pub(super) struct Local {
    pub(super) name: String,
    /// From `rbp`.
    pub(super) offset: i64,
    pub(super) of: TypeId,
    /// Its scope.
    pub(super) code: Range<u32>,
}

/// `base + constant`, plus some multiples of unknown numbers.
#[derive(Clone, Default)]
struct Value {
    base: Option<Base>,
    constant: i64,
    /// Each unknown goes by the address of the instruction that produced it.
    terms: Vec<(u32, i64)>,
}

#[derive(Clone)]
enum Base {
    Frame,
    Object(Object),
}

impl Value {
    fn of(constant: i64) -> Value {
        Value { constant, ..Value::default() }
    }

    fn plus(mut self, other: Value) -> Value {
        for (unknown, factor) in other.terms {
            match self.terms.iter_mut().find(|term| term.0 == unknown) {
                Some(term) => term.1 = term.1.wrapping_add(factor),
                None => self.terms.push((unknown, factor)),
            }
        }
        let constant = self.constant.wrapping_add(other.constant);
        Value { base: self.base.or(other.base), constant, terms: self.terms }
    }

    fn times(mut self, factor: i64) -> Value {
        self.terms.iter_mut().for_each(|term| term.1 = term.1.wrapping_mul(factor));
        let (base, constant) =
            (self.base.filter(|_| factor == 1), self.constant.wrapping_mul(factor));
        Value { base, constant, terms: self.terms }
    }

    fn exactly(&self) -> Option<i64> {
        (self.base.is_none() && self.terms.is_empty()).then_some(self.constant)
    }

    fn slot(&self) -> Option<i64> {
        (matches!(self.base, Some(Base::Frame)) && self.terms.is_empty()).then_some(self.constant)
    }
}

struct Machine<'a> {
    tables: &'a Tables,
    locals: &'a [Local],
    /// The address after the present instruction.
    next: u32,
    registers: [Option<Value>; 16],
    /// What the compiler has put aside in the frame, by offset.
    spilled: HashMap<i64, Value>,
}

pub(super) struct Call<'a> {
    /// The address after it.
    pub(super) site: u32,
    pub(super) callee: &'a str,
    /// What its first two arguments point to. Variables with fixed addresses are left out.
    pub(super) objects: Vec<Object>,
}

/// The calls in `code`, which begins at `start`.
pub(super) fn of_calls<'a>(
    tables: &Tables,
    locals: &[Local],
    callees: &HashMap<u64, &'a str>,
    start: u32,
    mut code: &[u8],
) -> Vec<Call<'a>> {
    let (registers, spilled) = Default::default();
    let mut machine = Machine { tables, locals, next: start, registers, spilled };
    let mut calls = Vec::new();
    while let Ok(instruction) = InstDecoder::default().decode_slice(code) {
        let length = instruction.len().to_const();
        code = &code[length as usize..];
        machine.next = machine.next.saturating_add(length as u32);
        machine.registers[RBP] = Some(Value { base: Some(Base::Frame), ..Value::default() });
        if instruction.opcode() != Opcode::CALL {
            machine.follow(&instruction);
            continue;
        }
        let distance = immediate(&instruction.operand(0));
        let target = distance.map(|it| u64::from(machine.next).wrapping_add_signed(it));
        let callee = target.and_then(|it| callees.get(&it)).copied().unwrap_or_default();
        let mut objects = machine.call(callee);
        objects.retain(|object| object.local || object.indirect);
        calls.push(Call { site: machine.next, callee, objects });
    }
    calls
}

fn immediate(operand: &Operand) -> Option<i64> {
    Some(match *operand {
        Operand::ImmediateI8 { imm } => imm.into(),
        Operand::ImmediateU8 { imm } => imm.into(),
        Operand::ImmediateI32 { imm } => imm.into(),
        Operand::ImmediateU32 { imm } => imm.into(),
        Operand::ImmediateI64 { imm } => imm,
        Operand::ImmediateU64 { imm } => imm as i64,
        _ => return None,
    })
}

fn number(register: RegSpec) -> Option<usize> {
    use register_class::*;
    [Q, D, W, B, RB].contains(&register.class()).then_some(usize::from(register.num()) % 16)
}

impl Machine<'_> {
    fn unknown(&self) -> Value {
        Value { terms: vec![(self.next, 1)], ..Value::default() }
    }

    fn register(&self, register: RegSpec) -> Value {
        match number(register) {
            _ if register == RegSpec::rip() => Value::of(self.next.into()),
            number => number.and_then(|it| self.registers[it].clone()).unwrap_or(self.unknown()),
        }
    }

    fn address(&self, operand: &Operand) -> Option<Value> {
        let (base, index, displacement) = match *operand {
            Operand::AbsoluteU32 { addr } => (None, None, addr as i32),
            Operand::MemDeref { base } => (Some(base), None, 0),
            Operand::Disp { base, disp } => (Some(base), None, disp),
            Operand::MemIndexScale { index, scale } => (None, Some((index, scale)), 0),
            Operand::MemIndexScaleDisp { index, scale, disp } => (None, Some((index, scale)), disp),
            Operand::MemBaseIndexScale { base, index, scale } => {
                (Some(base), Some((index, scale)), 0)
            }
            Operand::MemBaseIndexScaleDisp { base, index, scale, disp } => {
                (Some(base), Some((index, scale)), disp)
            }
            _ => return None,
        };
        let base = base.map(|base| self.register(base)).unwrap_or_default();
        let index = index.map(|(index, scale)| self.register(index).times(scale.into()));
        Some(base.plus(index.unwrap_or_default()).plus(Value::of(displacement.into())))
    }

    fn value(&self, operand: &Operand) -> Value {
        if let Operand::Register { reg } = *operand {
            return self.register(reg);
        }
        let loaded = || self.load(&self.address(operand)?);
        immediate(operand).map(Value::of).or_else(loaded).unwrap_or(self.unknown())
    }

    /// What is read from `address`, if it is a pointer or has been put aside.
    fn load(&self, address: &Value) -> Option<Value> {
        let Some(object) = self.object(address) else {
            return self.spilled.get(&address.slot()?).cloned();
        };
        let datum = self.tables.resolve(&object, Depth::Bytes(1))?;
        let (of, pointee) = match self.tables.types.get(datum.of as usize)?.shape {
            Shape::Pointer(of) => (of, true),
            Shape::Reference(of) => (of, false),
            _ => return None,
        };
        let name =
            if datum.name.starts_with('*') { format!("({})", datum.name) } else { datum.name };
        let object = Object {
            pointee,
            indirect: true,
            local: object.local,
            ..Object::variable(&name, of, 0)
        };
        Some(Value { base: Some(Base::Object(object)), ..Value::default() })
    }

    fn object(&self, address: &Value) -> Option<Object> {
        let offset = address.constant;
        let object = match &address.base {
            None => self.tables.object_at(offset.try_into().ok()?)?,
            Some(Base::Object(object)) => Object { offset, ..object.clone() },
            Some(Base::Frame) => {
                let local = self.locals.iter().rfind(|it| {
                    let bytes =
                        it.offset..it.offset.saturating_add(self.tables.bytes_of(it.of).into());
                    it.code.contains(&(self.next - 1)) && bytes.contains(&offset)
                })?;
                Object {
                    local: true,
                    ..Object::variable(&local.name, local.of, offset - local.offset)
                }
            }
        };
        let strides = address.terms.iter().filter_map(|term| term.1.unsigned_abs().try_into().ok());
        Some(Object { strides: object.strides.iter().copied().chain(strides).collect(), ..object })
    }

    fn follow(&mut self, instruction: &Instruction) -> Option<()> {
        use Opcode::*;
        let operand =
            |index| (index < instruction.operand_count()).then(|| instruction.operand(index));
        let value = |index| operand(index).map(|operand| self.value(&operand));
        let result = match instruction.opcode() {
            CMP | TEST | PUSH | CDQE => return None,
            MOV | MOVSXD | MOVSX | MOVZX => value(1),
            LEA => self.address(&operand(1)?),
            ADD => Some(value(0)?.plus(value(1)?)),
            SUB => Some(value(0)?.plus(value(1)?.times(-1))),
            SHL | SAL => value(1)?.exactly().and_then(|it| Some(value(0)?.times(1 << (it & 31)))),
            IMUL => value(2).and_then(|it| Some(value(1)?.times(it.exactly()?))),
            _ => None,
        };
        let result = result.unwrap_or(self.unknown());
        match operand(0)? {
            _ if matches!(instruction.opcode(), DIV | IDIV | CDQ | CQO) => {
                (self.registers[RAX], self.registers[2]) = (None, None);
            }
            Operand::Register { reg } => self.registers[number(reg)?] = Some(result),
            other => drop(self.spilled.insert(self.address(&other)?.slot()?, result)),
        }
        Some(())
    }

    /// Follows a call, and returns what its arguments point to.
    fn call(&mut self, callee: &str) -> Vec<Object> {
        let arguments = if callee.starts_with("__tsan_") { &[RDI][..] } else { &[RDI, RSI] };
        let objects = arguments.iter().filter_map(|&it| self.object(self.registers[it].as_ref()?));
        let objects: Vec<_> = objects.filter(|it| self.tables.bytes_of(it.of) > 0).collect();
        for number in (0..self.registers.len()).filter(|number| !PRESERVED.contains(number)) {
            self.registers[number] = None;
        }
        let element = objects.first().and_then(|object| self.element(object, callee));
        self.registers[RAX] =
            element.map(|it| Value { base: Some(Base::Object(it)), ..Value::default() });
        objects
    }

    /// What a method of one of C++'s containers returns, by its mangled name.
    fn element(&self, object: &Object, callee: &str) -> Option<Object> {
        let is_indexed = callee.ends_with("ixEm") || callee.ends_with("2atEm");
        if !is_indexed && !callee.ends_with("ptEv") && !callee.ends_with("deEv") {
            return None;
        }
        let datum = self.tables.resolve(object, Depth::Container)?;
        let (Shape::Container(of) | Shape::Array(of)) =
            self.tables.types.get(datum.of as usize)?.shape
        else {
            return None;
        };
        let strides = Vec::from_iter(is_indexed.then(|| self.tables.bytes_of(of)));
        let name = datum.name.trim_start_matches('*').to_owned();
        Some(Object {
            name,
            pointee: true,
            indirect: true,
            local: object.local,
            of,
            offset: 0,
            strides,
        })
    }
}
