// Package textfile reads text files as editors and spreadsheets really save them, and
// hands on plain UTF-8 with Unix line ends. It reads TOML into a tree that remembers
// the order and the line of every key, so that a reader can forgive letter case and
// still point at a mistake. It also reads and edits OpenWrt's UCI files.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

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

// Clean decodes by the byte order mark, if any, and turns CRLF and CR into LF.
func Clean(raw []byte) ([]byte, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), raw)
	if err != nil {
		return nil, err
	}
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("this is not a text file, or is UTF-16 with no byte order mark: save it as UTF-8")
	}
	text = bytes.TrimLeft(text, "\ufeff") // a tool may add a mark to a file that has one
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n")), nil
}
