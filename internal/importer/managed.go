package importer

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"
)

// ManagedError says that sqm-scripts shapes a device, or will when its link next comes up.
type ManagedError struct {
	Device string
	// Config is the file to import, and Stop the commands that make sqm let go.
	Config, Stop string
}

func (m *ManagedError) Error() string {
	return fmt.Sprintf("sqm-scripts manages %s, and would replace aqmctl's queue whenever the link comes up: %s", m.Device, m.Mend())
}

// Mend says what to do about it.
func (m *ManagedError) Mend() string {
	return fmt.Sprintf("aqmctl import %s writes the same settings for aqmctl; then run %s", m.Config, m.Stop)
}

const uciFile = "etc/config/sqm"

// ManagedBySQM looks through a machine's files. It returns nil if sqm-scripts has
// not started on the device, and nothing would start it.
func ManagedBySQM(files fs.FS, device string) *ManagedError {
	exists := func(name string) bool {
		_, err := fs.Stat(files, name)
		return err == nil
	}
	linked := func(pattern, ending string) bool {
		names, _ := fs.Glob(files, pattern) // fails only for a bad pattern
		return slices.ContainsFunc(names, func(name string) bool { return strings.HasSuffix(name, ending) })
	}
	started := exists("var/run/sqm/" + device + ".state")
	if uci, err := fs.ReadFile(files, uciFile); err == nil {
		if started || linked("etc/rc.d/S*", "sqm") && enables(string(uci), device) {
			return &ManagedError{device, "/" + uciFile, "/etc/init.d/sqm stop; /etc/init.d/sqm disable"}
		}
		return nil
	}
	config, unit := "etc/sqm/"+device+ifaceSuffix, "sqm@"+device+".service"
	switch {
	case linked("etc/systemd/system/*.wants/sqm@*", "/"+unit):
		return &ManagedError{device, "/" + config, "systemctl disable --now " + unit}
	case started, exists(config) && exists("etc/network/if-up.d/sqm"):
		return &ManagedError{device, "/" + config, fmt.Sprintf("sqm stop %s; mv /%s /%[2]s.off", device, config)}
	}
	return nil
}

// enables reads no more of /etc/config/sqm than it must, so that a mistake elsewhere hides nothing.
func enables(uci, device string) bool {
	queues := []*sqm{newSQM(line{})}
	for _, l := range split(uciFile, uci) {
		if l.is("config") {
			queues = append(queues, newSQM(l))
		} else if l.is("option") && len(l.words) == 3 {
			queues[len(queues)-1].set(l.words[1], l.words[2], l)
		}
	}
	return slices.ContainsFunc(queues, func(q *sqm) bool {
		enabled, _ := q.takeSwitch("enabled", "0") // sqm takes a wrong value for off
		return enabled && q.value("interface") == device
	})
}
