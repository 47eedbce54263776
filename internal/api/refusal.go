package api

import (
	"bytes"
	"encoding/json"
	"errors"

	"aqmctl/internal/settings"
)

// Decode reads a request. It refuses an unknown field, since an older daemon must
// not carry out part of what a newer command asks.
func Decode[Request any](body []byte) (req Request, err error) {
	dec := json.NewDecoder(bytes.NewReader(body))
	dec.DisallowUnknownFields()
	if err := dec.Decode(&req); err != nil {
		return req, Invalidf("the daemon cannot read the request: %v", err)
	}
	return req, nil
}

// Refusal is any error as it crosses a socket.
func Refusal(err error) *Error {
	e := &Error{Message: err.Error(), Invalid: errors.Is(err, settings.ErrInvalid)}
	if wrong, ok := errors.AsType[*settings.Error](err); ok {
		e.Key = wrong.Key
	}
	if inner, ok := errors.AsType[*Error](err); ok {
		e.Invalid, e.Key = inner.Invalid, inner.Key
	}
	return e
}

// Unanswered reports whether a request got no verdict.
func Unanswered(err error) bool {
	return errors.Is(err, ErrAbsent) || errors.Is(err, ErrHung) || errors.Is(err, ErrLost)
}
