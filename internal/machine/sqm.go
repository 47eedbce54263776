package machine

import (
	"bytes"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"aqmctl/internal/textfile"
)

// SQMError says that sqm-scripts shapes a device, or will when its link next comes up.
type SQMError struct {
	Device string
	// Config is the file to import, and Stop the commands that make sqm let go. On OpenWrt there are none.
	Config, Stop string
}

func (m *SQMError) Error() string {
	return fmt.Sprintf("sqm-scripts manages %s, and would replace aqmctl's queue whenever the link comes up: %s", m.Device, m.Mend())
}

// Mend says what to do about it.
func (m *SQMError) Mend() string {
	if m.Stop == "" {
		return "aqmctl migrate moves over with the same settings"
	}
	return fmt.Sprintf("aqmctl import %s writes the same settings for aqmctl; then run %s", m.Config, m.Stop)
}

const uciFile = "etc/config/sqm"

// ManagedBySQM looks through a machine's files. It returns nil if sqm-scripts has
// not started on the device, and nothing would start it.
func ManagedBySQM(files fs.FS, device string) *SQMError {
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
		if started || linked("etc/rc.d/S*", "sqm") && slices.Contains(SQMDevices(uci), device) {
			return &SQMError{Device: device}
		}
		return nil
	}
	config, unit := "etc/sqm/"+device+".iface.conf", "sqm@"+device+".service"
	switch {
	case linked("etc/systemd/system/*.wants/sqm@*", "/"+unit):
		return &SQMError{device, "/" + config, "systemctl disable --now " + unit}
	case started, exists(config) && exists("etc/network/if-up.d/sqm"):
		return &SQMError{device, "/" + config, fmt.Sprintf("sqm stop %s; mv /%s /%[2]s.off", device, config)}
	}
	return nil
}

// SQMDevices lists those for which the text of /etc/config/sqm has an enabled section. It passes
// over a line with a mistake, as sqm's own reading does, so that it hides nothing.
func SQMDevices(text []byte) (devices []string) {
	text, _ = textfile.Clean(text) // nil if it is no text
	text = bytes.Join(slices.DeleteFunc(bytes.Split(text, []byte("\n")), func(line []byte) bool {
		_, err := textfile.ParseUCI(uciFile, append([]byte("config queue\n"), line...))
		return err != nil
	}), []byte("\n"))
	uci, err := textfile.ParseUCI(uciFile, append([]byte("config queue\n"), text...))
	if err != nil {
		return nil
	}
	for _, s := range uci.Sections {
		if s.IsOn("enabled") {
			devices = append(devices, s.Value("interface"))
		}
	}
	return devices
}
