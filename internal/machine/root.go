package machine

import (
	"fmt"
	"os"
)

// ErrNeedsRoot is answered with the sudo line to run.
var ErrNeedsRoot = fmt.Errorf("this needs root: %w", os.ErrPermission)

// NeedRoot stops a command before it starts on work that only root can finish.
func NeedRoot() error {
	if os.Geteuid() != 0 {
		return ErrNeedsRoot
	}
	return nil
}
