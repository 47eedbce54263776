package bpf

import (
	"bytes"
	"debug/elf"
	"errors"
)

// dropLines makes an object seem to have no table of source lines. Parsed, that takes
// more memory than all the rest, and it serves only to annotate the verifier's log.
func dropLines(object []byte) error {
	file, err := elf.NewFile(bytes.NewReader(object))
	if err != nil {
		return err
	}
	section := file.Section(".BTF.ext")
	if section == nil {
		return errors.New("the BPF object has no .BTF.ext")
	}
	// In struct btf_ext_header. An empty table still starts with the size of a record.
	const lineInfoLen, empty = 20, 4
	file.ByteOrder.PutUint32(object[section.Offset+lineInfoLen:], empty)
	return nil
}
