package migrate

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

// A service is one of /etc/init.d, as it was found.
type service struct {
	Name    string `json:"name"`
	Enabled bool   `json:"enabled"`
	Started bool   `json:"started"`
}

var ours = service{Name: "aqmctl"}

func look(name string) service {
	s := service{Name: name}
	// A script that is not procd's answers an action that it lacks with its help, and success.
	script, _ := os.ReadFile(s.path()) // one that is missing is neither
	s.Enabled, s.Started = s.enabled(), strings.Contains(string(script), "USE_PROCD=1") && s.run("running") == nil
	return s
}

func (s service) path() string { return "/etc/init.d/" + s.Name }

func (s service) exists() bool {
	_, err := os.Stat(s.path())
	return err == nil
}

func (s service) enabled() bool { return s.run("enabled") == nil }

// run takes an action to its end, whatever becomes of the terminal.
func (s service) run(action string) error {
	const patience, mostShown = time.Minute, 2000
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	// A file, since what the script leaves running would hold a pipe open.
	log, err := os.CreateTemp("", "aqmctl-")
	if err != nil {
		return err
	}
	defer log.Close()
	_ = os.Remove(log.Name())
	cmd := exec.CommandContext(ctx, s.path(), action)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, &syscall.SysProcAttr{Setsid: true}
	if err := cmd.Run(); err != nil {
		said, _ := io.ReadAll(io.NewSectionReader(log, 0, mostShown))
		return fmt.Errorf("%s %s: %w: %s", s.path(), action, err, strings.TrimSpace(string(said)))
	}
	return nil
}
