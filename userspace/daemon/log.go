package daemon

import (
	"os"

	"golang.org/x/sys/unix"

	"aqmctl/internal/machine"
)

// maxLog is the size at which an autostarted daemon's log begins again.
const maxLog = 1 << 20

// logToFile points standard error, panics included, at the folder's log. That
// closes the pipe on which the command that started the daemon waits.
func logToFile(dir *machine.RunDir) error {
	file, err := os.OpenFile(dir.Log(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	return unix.Dup3(int(file.Fd()), unix.Stderr, 0)
}

// trimLog keeps the log from filling /run, which is memory.
func trimLog(dir *machine.RunDir) {
	if info, err := os.Stat(dir.Log()); err == nil && info.Size() > maxLog {
		_ = os.Truncate(dir.Log(), 0)
	}
}
