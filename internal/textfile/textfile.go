// Package textfile reads text files as editors and spreadsheets really save
// them, and hands on plain UTF-8 with Unix line ends.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf16"

	"aqmctl/control/units"
)

// Read returns the cleaned text of a file, and refuses one of more than limit
// bytes without reading the rest. Its errors name the file.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(raw)) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %v", path, units.Size(limit))
	}
	text, err := Clean(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Clean decodes UTF-16, strips a byte order mark, and turns CRLF and CR into LF.
func Clean(raw []byte) ([]byte, error) {
	if order := utf16Order(raw); order != nil {
		if len(raw)%2 != 0 {
			return nil, errors.New("the UTF-16 text is cut short: save it as UTF-8")
		}
		codes := make([]uint16, len(raw)/2)
		for i := range codes {
			codes[i] = order.Uint16(raw[2*i:])
		}
		raw = []byte(string(utf16.Decode(codes)))
	}
	if bytes.IndexByte(raw, 0) >= 0 {
		return nil, errors.New("this is not a text file: save it as UTF-8")
	}
	raw = bytes.TrimLeft(raw, "\ufeff")
	raw = bytes.ReplaceAll(raw, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(raw, []byte("\r"), []byte("\n")), nil
}

// utf16Order goes by the byte order mark or, where there is none, by the zero
// half of a first character in ASCII. It returns nil for any other text.
func utf16Order(raw []byte) binary.ByteOrder {
	switch {
	case len(raw) < 2:
		return nil
	case raw[0] == 0xff && raw[1] == 0xfe, raw[0] != 0 && raw[1] == 0:
		return binary.LittleEndian
	case raw[0] == 0xfe && raw[1] == 0xff, raw[0] == 0 && raw[1] != 0:
		return binary.BigEndian
	}
	return nil
}
