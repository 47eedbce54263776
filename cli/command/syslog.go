package command

import (
	"io"
	"log/slog"
	"log/syslog"
	"strings"
)

// newSyslog returns a log that goes to the system's, or while there is none to fallback.
func newSyslog(fallback io.Writer) *slog.Logger {
	withoutTime := func(groups []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey && len(groups) == 0 {
			return slog.Attr{}
		}
		return a
	}
	return slog.New(slog.NewTextHandler(&syslogWriter{fallback: fallback}, &slog.HandlerOptions{ReplaceAttr: withoutTime}))
}

// syslogWriter takes a text handler's lines, which come one at a time and start with their level.
type syslogWriter struct {
	system   *syslog.Writer
	fallback io.Writer
}

func (w *syslogWriter) Write(line []byte) (_ int, err error) {
	if w.system == nil {
		if w.system, err = syslog.New(syslog.LOG_DAEMON, "aqmctl"); err != nil {
			return w.fallback.Write(line)
		}
	}
	level, text, _ := strings.Cut(string(line), " ")
	send := w.system.Info
	switch strings.TrimPrefix(level, slog.LevelKey+"=") {
	case slog.LevelWarn.String():
		send = w.system.Warning
	case slog.LevelError.String():
		send = w.system.Err
	}
	if send(text) != nil {
		return w.fallback.Write(line)
	}
	return len(line), nil
}
