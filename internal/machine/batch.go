package machine

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// htb's hysteresis switch has every htb on the machine send a whole burst for each
// timer. An attachment that wants it on holds a BatchClaim, which is a file in a folder
// that the daemons of all namespaces share. A mark there says that we found the switch
// off, and whoever sees the last claim go puts it back.

// BatchParameter is the switch. It is there once sch_htb is loaded.
const BatchParameter = "/sys/module/sch_htb/parameters/htb_hysteresis"

// BatchReach says what a user has to know of batch=on.
const BatchReach = "batch=on holds for every htb on this machine, in all network namespaces"

const (
	batchFolder = "batch"
	markName    = "found-off"

	batchLockTimeout = 2 * time.Second
	batchLockPoll    = 2 * time.Millisecond
)

// BatchSwitch is the parameter, as seen from one network namespace.
type BatchSwitch struct {
	parameter, folder string
	home              NamespaceID
}

// NamespaceID names a network namespace. Its inode is used again, and its cookie is not.
type NamespaceID struct {
	Inode  uint64 `json:"inode"`
	Cookie uint64 `json:"cookie,string"`
}

// FindBatchSwitch returns this machine's switch. It touches nothing. A process whose claims
// all end with it need not name its namespace.
func FindBatchSwitch(home NamespaceID) (BatchSwitch, error) {
	base, err := RunBase()
	return BatchSwitch{BatchParameter, filepath.Join(base, batchFolder), home}, err
}

// BatchIsOn reads the parameter's text.
func BatchIsOn(text []byte) bool {
	value := string(bytes.TrimSpace(text))
	return value != "" && value != "0"
}

// On reports whether the switch is on, whoever turned it.
func (s BatchSwitch) On() bool {
	text, _ := os.ReadFile(s.parameter)
	return BatchIsOn(text)
}

// Tidy forgets the claims that have lapsed, and puts the switch back if none is left.
func (s BatchSwitch) Tidy() error {
	if !exists(s.folder) {
		return nil
	}
	return s.locked(func() error { return nil })
}

func (s BatchSwitch) mark() string { return filepath.Join(s.folder, markName) }

// write with no value only finds out whether the switch can be written.
func (s BatchSwitch) write(value string) error {
	file, err := os.OpenFile(s.parameter, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if value != "" {
		_, err = file.WriteString(value + "\n")
	}
	return errors.Join(err, file.Close())
}

// locked changes the claims with every other process and goroutine kept out, and
// then settles, whether or not change has failed.
func (s BatchSwitch) locked(change func() error) error {
	for start := time.Now(); time.Since(start) < batchLockTimeout; time.Sleep(batchLockPoll) {
		if err := makeShared(s.folder); err != nil {
			return err
		}
		// The last holder may remove the folder at any step of this.
		folder, err := openLocked(s.folder, os.O_RDONLY)
		if errors.Is(err, syscall.EWOULDBLOCK) || errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return err
		}
		defer folder.Close()
		return errors.Join(change(), s.settle())
	}
	return fmt.Errorf("another process keeps %s locked", s.folder)
}

// settle puts the switch back and removes the folder, unless a claim stands.
func (s BatchSwitch) settle() error {
	files, err := os.ReadDir(s.folder)
	if err != nil {
		return err
	}
	for _, file := range files {
		if path := filepath.Join(s.folder, file.Name()); path != s.mark() {
			if s.stands(path) {
				return nil
			}
			_ = os.Remove(path)
		}
	}
	if exists(s.mark()) && s.On() {
		if err := s.write("0"); err != nil {
			return fmt.Errorf("cannot turn htb's batches off again: %w; run aqmctl detach --all where /sys is writable", err)
		}
	}
	return os.RemoveAll(s.folder)
}
