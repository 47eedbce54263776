package settings

import (
	"errors"
	"fmt"
	"strconv"
)

// ErrInvalid matches every error that means a wrong key or value.
var ErrInvalid = errors.New("invalid setting")

// Error is a wrong key or value. It matches ErrInvalid.
type Error struct {
	// Key is the key at fault as it stands in the Given, if there is one.
	Key string
	Err error
}

func (e *Error) Error() string {
	if e.Key == "" {
		return e.Err.Error()
	}
	// The key is the user's text, and may hold what a terminal would obey.
	quoted := strconv.Quote(e.Key)
	return quoted[1:len(quoted)-1] + ": " + e.Err.Error()
}

// Unwrap returns the cause and ErrInvalid.
func (e *Error) Unwrap() []error { return []error{e.Err, ErrInvalid} }

func invalidf(key, format string, args ...any) error {
	return &Error{key, fmt.Errorf(format, args...)}
}
