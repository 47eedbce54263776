package settings

import (
	"errors"
	"io/fs"
	"strconv"

	"aqmctl/internal/textfile"
)

// DefaultConfig is where the daemon looks for its file.
const DefaultConfig = "/etc/aqmctl/aqmctl.toml"

// UCIConfig is where it looks on OpenWrt.
const UCIConfig = "/etc/config/aqmctl"

// ConfigVersion is the format that this package reads.
const ConfigVersion = 1

const (
	maxBytes      = 1 << 20
	maxInterfaces = 4096
)

// Config is a config file as understood.
type Config struct {
	Version int `json:"version"`
	// Metrics is the address to serve metrics on, or "" for none.
	Metrics string `json:"metrics"`
	// Web is the address to serve the page on, or "" for none.
	Web string `json:"web,omitempty"`
	// History is empty where the file does not say, which means HistoryOn.
	History History `json:"history,omitempty"`
	// HistoryDir is an absolute path, or "" for the usual place.
	HistoryDir string    `json:"history_dir,omitempty"`
	Names      HostNames `json:"names,omitempty"`
	// Interfaces are in the file's order.
	Interfaces []Interface `json:"interfaces"`
	// Warnings say what could not be laid over the file.
	Warnings []string `json:"warnings,omitempty"`
}

// LoadConfig reads and checks a file of TOML or UCI. An error in its content matches
// settings.ErrInvalid and gives the line; one in opening it is an *fs.PathError.
func LoadConfig(path string) (*Config, error) {
	text, err := ReadConfig(path)
	if err != nil {
		return nil, err
	}
	return ParseConfig(path, text)
}

// ReadConfig and ParseConfig are the two halves of LoadConfig.
func ReadConfig(path string) ([]byte, error) {
	text, err := textfile.Read(path, maxBytes)
	if _, unreadable := errors.AsType[*fs.PathError](err); err != nil && !unreadable {
		return nil, &Error{Err: err}
	}
	return text, err
}

// ParseConfig checks what ReadConfig has read.
func ParseConfig(path string, text []byte) (*Config, error) {
	if IsUCI(path, text) {
		return ParseUCIConfig(path, text)
	}
	f, err := parseConfig(path, text)
	if err != nil {
		return nil, &Error{Err: err}
	}
	return f, nil
}

func parseConfig(path string, text []byte) (*Config, error) {
	root, err := textfile.ParseTOML(path, text)
	if err != nil {
		return nil, err
	}
	if err := checkTop(root); err != nil {
		return nil, err
	}
	top, err := root.Fields("version", "daemon", "names", "defaults", "interface")
	if err != nil {
		return nil, err
	}
	f := &Config{Version: ConfigVersion, Interfaces: []Interface{}}
	if n := top["daemon"]; n != nil {
		if err := f.readDaemon(n); err != nil {
			return nil, err
		}
	}
	if n := top["names"]; n != nil {
		if f.Names, err = readNames(n); err != nil {
			return nil, err
		}
	}
	var defaults section
	if n := top["defaults"]; n != nil {
		if defaults, err = readDefaults(n); err != nil {
			return nil, err
		}
	}
	if n := top["interface"]; n != nil {
		if f.Interfaces, err = readInterfaces(n, defaults); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// checkTop comes before the search for unknown keys, which a newer format would
// be full of.
func checkTop(root *textfile.Node) error {
	for _, n := range root.Children {
		if n.Key() == "version" && n.Text != strconv.Itoa(ConfigVersion) {
			return n.Errorf("version %q is not one that this aqmctl reads: write version = %d, or upgrade", n.Text, ConfigVersion)
		}
	}
	for _, n := range root.Children {
		if isSetting(n.Key()) {
			return n.Errorf("%q is outside any section: put it under [defaults] or [interface.NAME]", n.Name)
		}
	}
	return nil
}
