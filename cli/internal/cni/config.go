package cni

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/containernetworking/cni/pkg/types"

	"aqmctl/internal/human"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// config is what a network's config and the runtime ask for one pod.
type config struct {
	// given has the pod's directions.
	given   settings.Given
	replace bool
	// trustFilters has CHECK pass with other tools' filters ahead of ours.
	trustFilters bool
}

// The keys of ours that are not settings.
const (
	replaceKey = "replace"
	trustKey   = "trust-filters"
)

// protocolKeys belong to the specification and its conventions.
var protocolKeys = []string{
	"cniVersion", "cniVersions", "name", "type", "capabilities", "runtimeConfig", "prevResult", "args", "ipam", "ipMasq", "dns", "mtu",
}

func parseConfig(data []byte) (config, error) {
	var fields map[string]json.RawMessage
	var known struct {
		bandwidth
		RuntimeConfig struct{ Bandwidth bandwidth }
	}
	err := json.Unmarshal(data, &fields)
	if err == nil {
		err = json.Unmarshal(data, &known)
	}
	if err != nil {
		return config{}, failf(types.ErrDecodingFailure, "cannot read the config: %v", err)
	}
	c := config{given: settings.Given{}}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		if err := c.read(key, fields[key]); err != nil {
			return config{}, err
		}
	}
	if known.stated() || c.given.StatesRate() {
		err = known.addTo(c.given, "")
	} else {
		err = known.RuntimeConfig.Bandwidth.addTo(c.given, "runtimeConfig.bandwidth.")
	}
	if err != nil {
		return config{}, err
	}
	// The daemon would do this too, but name the directions as the host sees them.
	if c.given, err = (settings.Given{}).Patch(c.given); err != nil {
		return config{}, failf(types.ErrInvalidNetworkConfig, "%v", err)
	}
	return c, nil
}

// read takes in a key if it is one of aqmctl's. Others are passed over, as
// runtimes and other tools add their own, unless they look like a slip.
func (c *config) read(key string, raw json.RawMessage) error {
	theirs := slices.Concat(protocolKeys, bandwidthKeys)
	if slices.ContainsFunc(theirs, func(k string) bool { return strings.EqualFold(k, key) }) {
		return nil
	}
	canonical, ours := settings.CanonicalKey(key), append(settings.Names(), replaceKey, trustKey)
	if _, _, directed := settings.CutDirection(canonical); !directed && !slices.Contains(ours, canonical) && !settings.IsName(canonical) {
		if word, _, _ := strings.Cut(canonical, "."); strings.TrimSuffix(word, "s") == settings.RuleWord {
			return failf(types.ErrUnsupportedField, "unknown key %q: %.40s; write keys such as \"rule.backup\"", key, raw)
		}
		if meant := slipOf(canonical, slices.Concat(bandwidthKeys, ours, []string{"capabilities"})); meant != "" {
			return failf(types.ErrUnsupportedField, "unknown key %q: %.40s; did you mean %q?", key, raw, meant)
		}
		if canonical == string(queue.Ingress) || canonical == string(queue.Egress) {
			return failf(types.ErrUnsupportedField, "unknown key %q: %.40s; write keys such as \"%s.target\"", key, raw, canonical)
		}
		return nil
	}
	value, err := scalar(key, raw)
	if err != nil {
		return err
	}
	if to := map[string]*bool{replaceKey: &c.replace, trustKey: &c.trustFilters}[canonical]; to != nil {
		if *to, err = settings.ParseSwitch(value); err != nil {
			return failf(types.ErrInvalidNetworkConfig, "%s: %v", canonical, err)
		}
	} else if err := c.given.Add(key, value); err != nil {
		return failf(types.ErrInvalidNetworkConfig, "%v", err)
	}
	return nil
}

// slipOf returns the key that was probably meant, or "".
func slipOf(key string, keys []string) string {
	var lower []string
	for _, k := range keys {
		lower = append(lower, strings.ToLower(k))
	}
	if nearest, near := human.Nearest(key, lower); near {
		return keys[slices.Index(lower, nearest)]
	}
	return ""
}

// scalar spells a JSON value as the command line would.
func scalar(key string, raw json.RawMessage) (string, error) {
	var text string
	switch raw[0] {
	case '{', '[', 'n':
		return "", failf(types.ErrDecodingFailure, "%q: %.40s is not a string, a number, true or false", key, raw)
	case '"':
		err := json.Unmarshal(raw, &text)
		return text, err
	}
	return string(raw), nil
}
