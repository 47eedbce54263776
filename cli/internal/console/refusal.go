package console

import (
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"
)

// ErrReported fails a command that has already said why.
var ErrReported = errors.New("failed")

// UsageError is a wrong command line or value.
type UsageError struct{ Err error }

func (u UsageError) Error() string { return u.Err.Error() }
func (u UsageError) Unwrap() error { return u.Err }

func Usagef(format string, args ...any) error {
	return UsageError{fmt.Errorf(format, args...)}
}

// WantArgs refuses a command that has fewer or more arguments than it takes.
func WantArgs(c *cli.Context, least, most int) error {
	usage := strings.TrimSpace(c.Command.HelpName + " " + c.Command.ArgsUsage)
	switch {
	case c.NArg() < least:
		return Usagef("an argument is missing; usage: %s", usage)
	case c.NArg() > most:
		return Usagef("unexpected argument %q; usage: %s", c.Args().Get(most), usage)
	}
	return nil
}
