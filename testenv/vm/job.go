// Package vm runs one command on a Debian kernel under QEMU, in virtual time:
// the guest's clock counts instructions, so its results do not depend on how
// fast or busy the host is.
//
// All that the command needs is in the guest's memory before it starts. A disk
// or a shared folder would let the clock leap ahead while the guest waits for
// the host. An agent in the guest sends the output, the files and the exit
// status back over one serial port.
package vm

import (
	"io"
	"time"
)

// Job is a command and the guest to run it in.
type Job struct {
	// Arch is Debian's name for the guest's processor. Empty means the host's.
	Arch string
	// Kernel is a series such as "6.12", or the path of a kernel's .deb file.
	// Empty means the usual one for Arch.
	Kernel string
	// Agent is a program that calls Serve, and the plain words that make it do so.
	Agent []string
	// NoBTF hides /sys/kernel/btf.
	NoBTF bool
	// Command is a program of the host or of busybox, and its arguments.
	Command []string
	// Env holds NAME=VALUE pairs. The guest gets no others from the host.
	Env []string
	// Programs go on the guest's PATH, with their libraries. A bare name is the
	// host's program, or Debian's if the guest has another processor.
	Programs []string
	// Copy lists files and folders that appear at the same path in the guest.
	Copy []string
	// Fetch lists those to bring back.
	Fetch []string
	// MemoryMiB is the usual size for Arch if 0.
	MemoryMiB int
	// Timeout is in the host's time. 0 means none.
	Timeout        time.Duration
	Stdout, Stderr io.Writer
}

// order is what the host tells the guest's agent, in the file orderPath.
type order struct {
	Command, Env, Fetch []string
	Dir                 string
	NoBTF               bool
	Lifetime            time.Duration
}

const orderPath = "/order.json"

// message is one thing that the guest tells the host.
type message struct {
	Kind kind
	Data []byte
	// Root is an index into order.Fetch, and Path is relative to that root.
	Root int
	Path string
	// Status is the command's exit status.
	Status int
}

type kind int

const (
	kindStdout kind = iota
	kindStderr
	kindFile
	kindExit
)
