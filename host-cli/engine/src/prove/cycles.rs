//! Finds the one way in which a program can learn something without the kernel's knowing.

use object::{Object, ObjectSection};
use yaxpeax_arch::LengthedInstruction;
use yaxpeax_x86::long_mode::{InstDecoder, Opcode};

use crate::program::Program;

/// Whether the program's own code has an instruction that reads the cycle counter.
pub(super) fn are_read_by(program: &Program) -> bool {
    let Ok(elf) = object::File::parse(program.symbols.elf()) else { return false };
    let Some(text) = elf.section_by_name(".text") else { return false };
    // The C library has some, for tuning that makes no difference. Only a watched program has it.
    match program.symbols.names().functions() {
        [] => text.data().is_ok_and(reads_cycles),
        functions => functions.iter().any(|function| {
            let code = text.data_range(function.code.start.into(), function.code.len() as u64);
            code.ok().flatten().is_some_and(reads_cycles)
        }),
    }
}

fn reads_cycles(mut code: &[u8]) -> bool {
    while !code.is_empty() {
        let instruction = InstDecoder::default().decode_slice(code).ok();
        if instruction.is_some_and(|it| matches!(it.opcode(), Opcode::RDTSC | Opcode::RDTSCP)) {
            return true;
        }
        code = &code[instruction.map_or(1, |it| it.len().to_const() as usize)..];
    }
    false
}
