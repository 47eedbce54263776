package settings

import (
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"strings"

	"aqmctl/internal/textfile"
)

// History says what the daemon keeps of the past.
type History string

// The kinds of history.
const (
	HistoryOn    History = "on"
	HistoryOff   History = "off"
	HistoryLinks History = "links" // nothing about hosts
)

func (f *Config) readDaemon(table *textfile.Node) error {
	fields, err := table.Fields("metrics", "web", "history", "history-dir")
	if err != nil {
		return err
	}
	for _, entry := range table.Children {
		key := entry.Key()
		value, err := fields[key].Scalar()
		if err != nil {
			return err
		}
		switch key {
		case "metrics":
			f.Metrics, err = ParseMetrics(value)
		case "web":
			f.Web, err = parseListen(value, "192.168.1.1:9755")
		case "history":
			f.History, err = parseHistory(value)
		case "history-dir":
			if f.HistoryDir = value; value != "" && !filepath.IsAbs(value) {
				err = fmt.Errorf(`%.80q is not a full path, such as "/srv/aqmctl"`, value)
			}
		}
		if err != nil {
			return entry.Errorf("%s: %v", key, err)
		}
	}
	return nil
}

func parseHistory(value string) (History, error) {
	switch on, err := ParseSwitch(value); {
	case strings.EqualFold(value, string(HistoryLinks)):
		return HistoryLinks, nil
	case err != nil:
		return "", fmt.Errorf("%.40q is not on, off or links", value)
	case on:
		return HistoryOn, nil
	}
	return HistoryOff, nil
}

// ParseMetrics checks an address to serve metrics on, and returns "" for none.
func ParseMetrics(address string) (string, error) { return parseListen(address, "127.0.0.1:9754") }

func parseListen(address, example string) (string, error) {
	if address == "" || isOff(address) {
		return "", nil
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", fmt.Errorf("%.80q is not an address and port, such as %q", address, example)
	}
	return address, nil
}
