package vm

import (
	"bytes"
	"cmp"
	"context"
	"debug/elf"
	"encoding/binary"
	"errors"
)

// A Malta kernel is loaded at maltaBase, and entered by a jump that follows the
// space for its exception vectors.
const maltaBase, maltaEntry = 0x80100000, 0x80100400

// maltaCountHz is the rate of the processor's counter, which QEMU steps every 6 ns.
const maltaCountHz = 166_666_667

var errNotMalta = errors.New("not a kernel for the Malta board as Debian 12 builds it")

const (
	rs, rt, rd = 31 << 21, 31 << 16, 31 << 11 // an instruction's registers
	nop        = 0
	readCount  = 0x40004800 // mfc0 rt, Count
)

// forVirtualTime returns a Malta kernel that can run where each instruction is a nanosecond.
// It has no options for what that takes.
func forVirtualTime(ctx context.Context, image []byte) ([]byte, error) {
	// The unpacker that comes first has the magic number too.
	start := bytes.LastIndex(image, []byte(xzMagic))
	if start < 0 {
		return nil, errNotMalta
	}
	raw, err := decompress(ctx, image[start:])
	if err != nil {
		return nil, err
	}
	code := make([]uint32, (len(raw)+3)/4)
	if _, err := binary.Decode(append(raw, 0, 0, 0), binary.LittleEndian, code); err != nil {
		return nil, err
	}
	if err := cmp.Or(skipCalibration(code), shunTimer(code)); err != nil {
		return nil, err
	}
	return maltaELF(code)
}

// skipCalibration tells the kernel its counter's rate, which it would measure by polling the
// real-time clock for two seconds: minutes of the host's. The two loops that wait for a second
// to begin stop waiting, and the quotient of the division that follows becomes maltaCountHz.
func skipCalibration(code []uint32) error {
	const (
		bgezBack   = 0x0401fffc // to three instructions before
		divu, mflo = 0x1b, 0x12
		lui, ori   = 0x3c000000, 0x34000000
		reach      = 64
	)
	var waits []int
	for i := range len(code) - reach {
		if code[i]&^rs == bgezBack && code[i+1] == nop && code[i+2]&^rt == readCount {
			waits = append(waits, i)
		}
	}
	if len(waits) != 2 || waits[1]-waits[0] > reach {
		return errNotMalta
	}
	for i := waits[1]; i < waits[1]+reach; i++ {
		if code[i]&^(rs|rt) == divu && code[i+1]&^rd == mflo {
			register := code[i+1] & rd >> 11
			code[waits[0]], code[waits[1]] = nop, nop
			code[i] = lui | register<<16 | maltaCountHz>>16
			code[i+1] = ori | register<<21 | register<<16 | maltaCountHz&0xffff
			return nil
		}
	}
	return errNotMalta
}

// shunTimer makes the processor's timer fail the kernel's test of it, so that the board's is used.
// It would else pass by chance, and under QEMU 7.2 the guest then soon misses an interrupt and hangs.
// The test twice clears the interrupt by copying Count to Compare, and now does not.
func shunTimer(code []uint32) error {
	const writeCompare, barrier = 0x40805800, 0xc0 // mtc0 rt, Compare; ehb
	var writes []int
	for i := range len(code) - 2 {
		if code[i]&^rt == readCount && code[i+1] == writeCompare|code[i]&rt && code[i+2] == barrier {
			writes = append(writes, i+1)
		}
	}
	if len(writes) != 2 {
		return errNotMalta
	}
	code[writes[0]], code[writes[1]] = nop, nop
	return nil
}

// maltaELF wraps a bare kernel in the one format that QEMU loads.
func maltaELF(code []uint32) ([]byte, error) {
	const headerSize, segmentSize = 52, 32
	size := uint32(4 * len(code))
	file, err := binary.Append(nil, binary.LittleEndian, struct {
		elf.Header32
		elf.Prog32
	}{elf.Header32{
		Ident: [elf.EI_NIDENT]byte{0x7f, 'E', 'L', 'F', byte(elf.ELFCLASS32), byte(elf.ELFDATA2LSB), byte(elf.EV_CURRENT)},
		Type:  uint16(elf.ET_EXEC), Machine: uint16(elf.EM_MIPS), Version: uint32(elf.EV_CURRENT),
		Entry: maltaEntry, Phoff: headerSize, Ehsize: headerSize, Phentsize: segmentSize, Phnum: 1,
	}, elf.Prog32{
		Type: uint32(elf.PT_LOAD), Off: headerSize + segmentSize, Vaddr: maltaBase, Paddr: maltaBase,
		Filesz: size, Memsz: size, Flags: uint32(elf.PF_R | elf.PF_W | elf.PF_X),
	}})
	if err != nil {
		return nil, err
	}
	return binary.Append(file, binary.LittleEndian, code)
}
