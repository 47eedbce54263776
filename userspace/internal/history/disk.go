package history

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
)

const (
	// storeEvery is what a crash may cost.
	storeEvery             = 10 * time.Minute
	filePrefix, fileSuffix = "history-", ".gz"
)

// UsualFolder returns the place for a namespace's history, unless history-dir names another.
func UsualFolder(ns *machine.Namespace) (machine.StateDir, error) {
	if ns.Handle.IsOpen() && os.Getenv(machine.StateDirVariable) == "" {
		return machine.StateDir{}, nil // the usual folder is for this process's own namespace
	}
	state, err := machine.FindStateDir()
	if err != nil || state.Path == "" || !state.Flash {
		return state, err
	}
	memory, err := machine.RunBase()
	return machine.StateDir{Path: filepath.Join(memory, "history")}, err
}

// ReadStored answers from the files, for when no daemon runs. It changes none.
func ReadStored(ctx context.Context, o Options, req api.HistoryRequest) (api.History, error) {
	h := newHistory(o, slog.New(slog.DiscardHandler))
	h.restore(o.Folder)
	return h.Query(ctx, req)
}

// disk is the goroutine that reads and writes the files.
type disk struct {
	wakes            chan struct{}
	stopping, ended  chan struct{}
	read             chan struct{} // closed when the files have first been read
	stopWaitingAfter time.Time

	// writer signs the files that we write.
	writer string
	// known has each interface whose file has been read or written, with the checksums of
	// those that were read. It is the goroutine's alone.
	known map[string][]uint32
}

func (h *History) startDisk() {
	d := &h.disk
	d.wakes, d.stopping, d.ended, d.read = make(chan struct{}, 1), make(chan struct{}), make(chan struct{}), make(chan struct{})
	d.stopWaitingAfter = time.Now().Add(patience)
	go func() {
		defer close(d.ended)
		every := time.NewTicker(storeEvery)
		defer every.Stop()
		o := h.optionsNow()
		h.restore(o.Folder)
		close(d.read)
		if o.Keeps == settings.HistoryOff || o.Keeps == settings.HistoryLinks {
			h.store() // to erase what is not to be kept
		}
		for last := false; !last; h.store() {
			select {
			case <-every.C:
			case <-d.wakes:
			case <-d.stopping:
				last = true
			}
		}
	}()
}

func (h *History) optionsNow() Options {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.options
}

func (d *disk) wake() {
	select {
	case d.wakes <- struct{}{}:
	default:
	}
}

// stop reports whether all was written in time.
func (d *disk) stop() bool {
	close(d.stopping)
	select {
	case <-d.ended:
		return true
	case <-time.After(patience):
		return false
	}
}

func (d *disk) awaitFirstRead(ctx context.Context) {
	if wait := time.Until(d.stopWaitingAfter); wait > 0 {
		select {
		case <-d.read:
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
}

// restore takes in the files that we have neither read nor written, and returns the interfaces of
// those that it could not read. It comes before each write, since a disk may be mounted at any time.
func (h *History) restore(folder machine.StateDir) (unread []string) {
	if folder.Path == "" {
		return nil
	}
	entries, _ := os.ReadDir(folder.Path) // a write tells what is wrong with it
	for _, entry := range entries {
		name, ours := interfaceOf(entry.Name())
		if !ours {
			continue
		}
		file, err := folder.Read(entry.Name())
		if err != nil {
			h.complain(name, fmt.Sprintf("cannot read the history of %s: %v", name, err))
			unread = append(unread, name)
			continue
		}
		sum := crc32.ChecksumIEEE(file)
		if writerOf(file) == h.disk.writer || slices.Contains(h.disk.known[name], sum) {
			continue
		}
		past, err := decode(file)
		if err != nil {
			h.complain(name, fmt.Sprintf("the history of %s starts anew, as %s cannot be read: %v", name, filepath.Join(folder.Path, entry.Name()), err))
		} else {
			h.adopt(name, past)
		}
		h.disk.known[name] = append(h.disk.known[name], sum)
	}
	return unread
}

func fileOf(name string) string { return filePrefix + name + fileSuffix }

func interfaceOf(file string) (name string, ours bool) {
	name = strings.TrimSuffix(strings.TrimPrefix(file, filePrefix), fileSuffix)
	return name, name != "" && file == fileOf(name)
}

// adopt puts a stored link before what has been recorded meanwhile.
func (h *History) adopt(name string, past *link) {
	now := h.clocks()
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.linkFor(name) == nil {
		return
	}
	past.followClock(now)
	h.links[name].followClock(now)
	past.continueWith(h.links[name])
	h.links[name] = past
	h.forget()
}

// store writes each link, and removes the files of those that are no longer kept.
func (h *History) store() {
	folder := h.optionsNow().Folder
	if folder.Path == "" {
		return
	}
	unread := h.restore(folder)
	h.removeStale(folder)
	h.mu.Lock()
	names := slices.Sorted(maps.Keys(h.links))
	h.mu.Unlock()
	for _, name := range names {
		if !slices.Contains(unread, name) {
			h.write(folder, name)
		}
	}
}

// removeStale also removes the drafts that a crash has left.
func (h *History) removeStale(folder machine.StateDir) {
	entries, _ := os.ReadDir(folder.Path)
	for _, entry := range entries {
		name, ours := interfaceOf(entry.Name())
		_, known := h.disk.known[name]
		h.mu.Lock()
		stale := ours && known && h.links[name] == nil
		h.mu.Unlock()
		if draft, _ := filepath.Match(machine.DraftOf(fileOf("*")), entry.Name()); stale || draft {
			if os.Remove(filepath.Join(folder.Path, entry.Name())) == nil && stale {
				delete(h.disk.known, name)
				h.complain(name, "")
			}
		}
	}
}

func (h *History) write(folder machine.StateDir, name string) {
	h.mu.Lock()
	l := h.links[name]
	if l == nil {
		h.mu.Unlock()
		return
	}
	encoded, err := l.encode()
	h.mu.Unlock()
	if err == nil {
		err = folder.Write(fileOf(name), compress(encoded, h.disk.writer))
	}
	switch {
	case err == nil:
		h.disk.known[name] = slices.Clip(h.disk.known[name]) // which enters the name
		h.complain(name, "")
	case errors.Is(err, syscall.EROFS):
		h.complain(name, fmt.Sprintf("the history of %s will end with the daemon, as %s is read-only to it; under systemd, add that folder to the unit's ReadWritePaths", name, folder.Path))
	default:
		if failed, ok := errors.AsType[*fs.PathError](err); ok {
			err = failed.Err // its path is a draft's, which means nothing to a user
		}
		h.complain(name, fmt.Sprintf("the history of %s will end with the daemon, as it cannot be stored in %s: %v", name, folder.Path, err))
	}
}

// complain logs a trouble once, and shows it with each answer. An empty text ends it.
func (h *History) complain(name, text string) {
	h.mu.Lock()
	was := h.troubles[name]
	if h.troubles[name] = text; text == "" {
		delete(h.troubles, name)
	}
	h.mu.Unlock()
	if text != "" && text != was {
		h.log.Warn(text)
	}
}
