//! What one x86-64 instruction does to memory.

use yaxpeax_arch::LengthedInstruction;
use yaxpeax_x86::long_mode::{InstDecoder, Opcode, Operand, RegSpec};

use crate::trace::MemoryAccess;

/// The decoder says that these read their target, since they may keep part of a register. They keep
/// nothing of the memory that they write.
const MOVES: [Opcode; 7] = {
    use Opcode::*;
    [MOV, MOVSS, MOVSD, MOVLPS, MOVLPD, MOVHPS, MOVHPD]
};

/// Decodes the instruction at the start of `code`. Nothing if it has no memory operand.
pub(super) fn memory_access(code: &[u8]) -> Option<MemoryAccess> {
    let instruction = InstDecoder::default().decode_slice(code).ok()?;
    if instruction.opcode() == Opcode::LEA {
        return None;
    }
    let behavior = instruction.behavior();
    let (mut reads, mut writes) = (false, false);
    for index in (0..instruction.operand_count()).filter(|&i| instruction.operand(i).is_memory()) {
        let access = behavior.operand_access(index)?;
        reads |= access.is_read() && !(index == 0 && MOVES.contains(&instruction.opcode()));
        writes |= access.is_write();
    }
    let width = instruction.mem_size()?.bytes_size()?;
    let atomic = instruction.prefixes.lock() || instruction.opcode() == Opcode::XCHG;
    (reads || writes).then_some(MemoryAccess { width, reads, writes, atomic })
}

/// Whether `code` is whole instructions that call nothing and use no memory but their frame's.
pub(super) fn only_touches_locals(mut code: &[u8]) -> bool {
    while let Ok(instruction) = InstDecoder::default().decode_slice(code) {
        let is_local = |operand: Operand| match operand {
            Operand::Disp { base, .. } => base == RegSpec::rbp(),
            _ => !operand.is_memory(),
        };
        let mut operands = (0..instruction.operand_count()).map(|index| instruction.operand(index));
        if instruction.opcode() == Opcode::CALL || !operands.all(is_local) {
            return false;
        }
        code = &code[instruction.len().to_const() as usize..];
    }
    code.is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn instructions_decode_to_their_width_and_direction() {
        let cases: [(&str, &[u8], u8, &str); 13] = [
            ("mov (%rax),%eax", &[0x8b, 0x00], 4, "r"),
            ("mov %rdx,(%rax)", &[0x48, 0x89, 0x10], 8, "w"),
            ("movb $1,(%rax)", &[0xc6, 0x00, 0x01], 1, "w"),
            ("movzwl (%rax),%eax", &[0x0f, 0xb7, 0x00], 2, "r"),
            ("movslq (%rax),%rax", &[0x48, 0x63, 0x00], 4, "r"),
            ("cmpl $0,(%rax)", &[0x83, 0x38, 0x00], 4, "r"),
            ("addl $1,(%rax)", &[0x83, 0x00, 0x01], 4, "rw"),
            ("lock xadd %edx,(%rax)", &[0xf0, 0x0f, 0xc1, 0x10], 4, "rwa"),
            ("lock cmpxchg %rdx,(%rcx)", &[0xf0, 0x48, 0x0f, 0xb1, 0x11], 8, "rwa"),
            ("xchg %eax,(%rdx)", &[0x87, 0x02], 4, "rwa"),
            ("movsd %xmm0,(%rax)", &[0xf2, 0x0f, 0x11, 0x00], 8, "w"),
            ("movups (%rax),%xmm0", &[0x0f, 0x10, 0x00], 16, "r"),
            ("fstpt (%rax)", &[0xdb, 0x38], 10, "w"),
        ];
        for (name, code, width, how) in cases {
            let (reads, writes, atomic) = (how.contains('r'), how.contains('w'), how.contains('a'));
            let expected = MemoryAccess { width, reads, writes, atomic };
            assert_eq!(memory_access(code), Some(expected), "{name}");
        }
    }

    #[test]
    fn what_touches_no_memory_has_no_access() {
        // `lea`, `xchg` of two registers, half an instruction.
        for code in [&[0x48, 0x8d, 0x00][..], &[0x87, 0xd0], &[0x48]] {
            assert_eq!(memory_access(code), None);
        }
    }
}
