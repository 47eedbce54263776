package machine

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// claimVersion is that of a claim's file. A field may be added without raising it.
const claimVersion = 1

// A BatchClaim is one attachment's wish for the switch. Only one goroutine may use it at a time.
type BatchClaim struct {
	on   BatchSwitch
	path string
	claimRecord
	file *os.File // open and locked while the claim is taken
	// foundOff copies the mark, in case someone deletes the run folder.
	foundOff bool
	failure  error
}

// claimRecord is what a claim's file says for the time when no process holds it.
type claimRecord struct {
	Version   int         `json:"version"`
	Namespace NamespaceID `json:"namespace"`
	// Journal is the attachment's file, from the folder of all namespaces.
	Journal string `json:"journal,omitempty"`
}

// ForDevice returns the claim of the device with that index and journal file. As the
// tree does, it outlives its process, until the journal file or the namespace goes.
func (s BatchSwitch) ForDevice(index int, journal string) *BatchClaim {
	// A container may have the run folder at another path.
	relative, _ := filepath.Rel(filepath.Dir(s.folder), journal) // both are absolute
	return s.claim(fmt.Sprintf("%d-%d", s.home.Inode, index), relative)
}

// ForProcess returns a claim that lapses when this process ends.
func (s BatchSwitch) ForProcess() *BatchClaim { return s.claim(rand.Text(), "") }

func (s BatchSwitch) claim(name, journal string) *BatchClaim {
	return &BatchClaim{on: s, path: filepath.Join(s.folder, name+".json"), claimRecord: claimRecord{claimVersion, s.home, journal}}
}

// Set takes the claim and has the switch on, or gives the claim up, whichever process
// took it. It may be repeated, and then mends what others have undone.
func (c *BatchClaim) Set(wanted bool) error {
	if !wanted {
		return c.release()
	}
	if c.failure = nil; c.file == nil || !inPlace(c.file) || !c.on.On() {
		// One who cannot put the switch back must not be the last to hold it.
		if c.failure = c.on.write(""); c.failure == nil {
			c.failure = c.on.locked(c.take)
		}
	}
	return c.failure
}

// take writes the mark before the switch, so that a crash at any step can be undone.
func (c *BatchClaim) take() (err error) {
	c.Close()
	_ = os.Remove(c.path) // a dead daemon's
	if c.file, err = openLocked(c.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL); err != nil {
		return err
	}
	err = json.NewEncoder(c.file).Encode(c.claimRecord)
	off := !c.on.On()
	if c.foundOff = c.foundOff || off || exists(c.on.mark()); err == nil && c.foundOff {
		err = os.WriteFile(c.on.mark(), nil, 0o600)
	}
	if err == nil && off {
		err = c.on.write("1")
	}
	if err != nil {
		c.Close()
		_ = os.Remove(c.path)
	}
	return err
}

func (c *BatchClaim) release() error {
	c.Close()
	c.foundOff, c.failure = false, nil
	if !exists(c.path) {
		return nil
	}
	return c.on.locked(func() error { return os.RemoveAll(c.path) })
}

// Close lets go of the claim as the end of the process would.
func (c *BatchClaim) Close() {
	if c.file != nil {
		_ = c.file.Close()
		c.file = nil
	}
}

// Trouble returns why packets do not leave in batches, or nil if they do.
func (c *BatchClaim) Trouble() error {
	const without = "batch=on is not in force, and the link is shaped without it"
	switch {
	case c.on.On():
		return nil
	case errors.Is(c.failure, syscall.EROFS):
		return fmt.Errorf("%s: %w; let the daemon write that file, or load sch_htb with htb_hysteresis=1", without, c.failure)
	case c.failure != nil:
		return fmt.Errorf("%s: %w", without, c.failure)
	}
	return fmt.Errorf("%s: %s is off; aqmctl set with batch=on turns it on again", without, c.on.parameter)
}

// stands reports whether the claim in a file still counts. In doubt it does not: an
// attachment only pays more CPU for that, until its next daemon claims again.
func (s BatchSwitch) stands(path string) bool {
	file, err := openLocked(path, os.O_RDONLY)
	if err != nil {
		return errors.Is(err, syscall.EWOULDBLOCK)
	}
	defer file.Close()
	var r claimRecord
	switch {
	case json.NewDecoder(file).Decode(&r) != nil, r.Journal == "", !exists(filepath.Join(filepath.Dir(s.folder), r.Journal)):
		return false
	case r.Namespace.Inode == s.home.Inode:
		return r.Namespace == s.home
	}
	return NamespaceSeen(r.Namespace.Inode)
}
