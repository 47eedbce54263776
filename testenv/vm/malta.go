package vm

import (
	"bytes"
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

// calibrated returns a Malta kernel that is told its counter's rate. It has no
// option for that, and would measure it by polling the real-time clock for two
// seconds: minutes of the host's, when each instruction is a nanosecond.
func calibrated(ctx context.Context, image []byte) ([]byte, error) {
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
	if err := skipCalibration(code); err != nil {
		return nil, err
	}
	return maltaELF(code)
}

// skipCalibration finds the two loops that wait for a second to begin and then
// read the counter, and the division that follows. The loops stop waiting, and
// the quotient becomes maltaCountHz.
func skipCalibration(code []uint32) error {
	const (
		rs, rt, rd = 31 << 21, 31 << 16, 31 << 11 // an instruction's registers
		nop        = 0
		bgezBack   = 0x0401fffc // to three instructions before
		readCount  = 0x40004800 // mfc0 rt, Count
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
