package loader

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// The causes that a caller may want to tell apart, with errors.Is.
var (
	ErrNoDevice    = errors.New("no such device")
	ErrPrivilege   = os.ErrPermission
	ErrUnsupported = errors.New("this kernel has no")
	// ErrRefused means that attaching would displace something that must stay.
	ErrRefused = errors.New("refused")
	// ErrAttached means that a tree of ours is there already; Find gives its Record.
	ErrAttached = errors.New("already carries an aqmctl queue")
	// ErrDisplaced means that the tree of a Record is no longer in the kernel.
	ErrDisplaced = errors.New("the queue was removed by someone else")
)

// explain turns the kernel's answer to a step into its cause and the mend.
// module is the one that the step needs, if any.
func explain(err error, what, module string) error {
	var refusal *kernelError
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%s: %w: it takes CAP_NET_ADMIN (run as root, or with sudo)", what, ErrPrivilege)
	case module != "" && errors.As(err, &refusal) && refusal.unknownKind():
		if strings.Contains(refusal.reason, "action") {
			module = "act_mirred" // the only action that we add
		}
		return fmt.Errorf("%w %s (modprobe %s)", ErrUnsupported, module, module)
	case errors.Is(err, unix.ENODEV):
		return fmt.Errorf("%s: %w", what, ErrNoDevice)
	default:
		return fmt.Errorf("%s: %w", what, err)
	}
}

// absent reports whether the kernel said that an object, or its device, is not there.
func absent(err error) bool {
	return errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENODEV) || errors.Is(err, ErrNoDevice)
}

func isErrno(err error, among ...unix.Errno) bool {
	var errno unix.Errno
	return errors.As(err, &errno) && slices.Contains(among, errno)
}
