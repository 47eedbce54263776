package program

import (
	"encoding/binary"
	"fmt"
	"runtime"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

// A copier reads and writes words of a map that is not mapped. The kernel's own
// calls would move the whole value, and so undo what the program stored meanwhile.
// It is a BPF program that is attached to nothing, and is run on a list of transfers.
type copier struct {
	program *ebpf.Program
	// transfers go as a packet, and come back in its place.
	transfers [transfersAt + mostTransfers*transferSize]byte
	count     int
}

// A transfer is an offset and a word. With transferStores in the offset, the word is
// stored there. Without, the transfer is replaced by the eight bytes that are there.
const (
	transferSize   = 8
	transferStores = 1
	// transfersAt is past an Ethernet header, where the verifier takes a packet to be aligned.
	transfersAt = 14
	// mostTransfers fit a page, beside what the kernel keeps there.
	mostTransfers = 384
)

func newCopier(state *ebpf.Map) (*copier, error) {
	const (
		data, dataEnd                       = 76, 80 // in struct __sk_buff
		transfer, end, base, done, at, a, b = asm.R2, asm.R3, asm.R4, asm.R5, asm.R6, asm.R7, asm.R8
	)
	last := int32(state.ValueSize())&^7 - 8
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Name: "aqm_copier", Type: ebpf.SchedCLS, License: "Dual MIT/GPL", Instructions: asm.Instructions{
		asm.LoadMem(transfer, asm.R1, data, asm.Word),
		asm.LoadMem(end, asm.R1, dataEnd, asm.Word),
		asm.Add.Imm(transfer, transfersAt),
		asm.LoadMapValue(base, state.FD(), 0),
		asm.Mov.Imm(done, 0),

		asm.Mov.Reg(a, transfer).WithSymbol("next"),
		asm.Add.Imm(a, transferSize),
		asm.JGT.Reg(a, end, "return"),
		asm.LoadMem(a, transfer, 0, asm.Word),
		asm.Mov.Reg(b, a),
		asm.And.Imm(b, ^3),
		asm.JGT.Imm(b, last+4, "return"),
		asm.Mov.Reg(at, base),
		asm.JSet.Imm(a, transferStores, "store"),

		asm.And.Imm(b, ^7),
		asm.JGT.Imm(b, last, "return"),
		asm.Add.Reg(at, b),
		// A 32-bit machine loads halves, and a packet may be counted between them.
		asm.LoadMem(a, at, 0, asm.DWord),
		asm.LoadMem(b, at, 0, asm.DWord),
		asm.JEq.Reg(a, b, "loaded"),
		asm.LoadMem(a, at, 0, asm.DWord),
		asm.StoreMem(transfer, 0, a, asm.DWord).WithSymbol("loaded"),
		asm.Ja.Label("step"),

		asm.Add.Reg(at, b).WithSymbol("store"),
		asm.LoadMem(a, transfer, 4, asm.Word),
		asm.StoreMem(at, 0, a, asm.Word),

		asm.Add.Imm(transfer, transferSize).WithSymbol("step"),
		asm.Add.Imm(done, 1),
		asm.JLT.Imm(done, mostTransfers, "next"),
		asm.Mov.Reg(asm.R0, done).WithSymbol("return"),
		asm.Return(),
	}})
	if err != nil {
		return nil, explainBPF(err)
	}
	return &copier{program: program}, nil
}

// transfer returns the two words of one.
func (c *copier) transfer(i int) (first, second uint32) {
	e := c.transfers[transfersAt+i*transferSize:]
	return binary.NativeEndian.Uint32(e), binary.NativeEndian.Uint32(e[4:])
}

func (c *copier) add(offset, word uint32) {
	e := c.transfers[transfersAt+c.count*transferSize:]
	binary.NativeEndian.PutUint32(e, offset)
	binary.NativeEndian.PutUint32(e[4:], word)
	c.count++
}

// run does the transfers that were added, in their order. It makes the system call
// itself, since the library's allocates.
func (c *copier) run() error {
	size, packet := uint32(transfersAt+c.count*transferSize), uint64(uintptr(unsafe.Pointer(&c.transfers)))
	attr := struct {
		program, done, sizeIn, sizeOut uint32
		in, out                        uint64
		repeat, duration               uint32
	}{program: uint32(c.program.FD()), sizeIn: size, sizeOut: size, in: packet, out: packet}
	_, _, errno := unix.Syscall(unix.SYS_BPF, unix.BPF_PROG_TEST_RUN, uintptr(unsafe.Pointer(&attr)), unsafe.Sizeof(attr))
	runtime.KeepAlive(c)
	asked := c.count
	if c.count = 0; errno != 0 {
		return fmt.Errorf("copy the program's memory: %w", errno)
	}
	if int(attr.done) != asked {
		return fmt.Errorf("copy the program's memory: word %d of %d lies outside it", attr.done, asked)
	}
	return nil
}
