package importer

import (
	"path/filepath"
	"slices"
	"strings"
)

const ifaceSuffix = ".iface.conf"

// uciNames gives the option of /etc/config/sqm that each variable stands for.
var uciNames = map[string]string{
	"IFACE": "interface", "UPLINK": "upload", "DOWNLINK": "download",
	"LLAM": "linklayer_adaptation_mechanism", "STAB_MTU": "tcmtu", "STAB_TSIZE": "tctsize", "STAB_MPU": "tcmpu",
	"IECN": "ingress_ecn", "EECN": "egress_ecn", "SQM_DEBUG": "debug_logging", "SQM_VERBOSITY_MAX": "verbosity",
	"ZERO_DSCP_INGRESS": "squash_dscp", "ZERO_DSCP": "squash_dscp", "IGNORE_DSCP_INGRESS": "squash_ingress", "IGNORE_DSCP": "squash_ingress",
}

func setsSQM(l line) bool {
	return slices.ContainsFunc(lower(l.words), func(word string) bool {
		return strings.HasPrefix(word, "uplink=") || strings.HasPrefix(word, "downlink=")
	})
}

// readIfaceConf reads NAME.iface.conf, over the default.conf beside it.
func readIfaceConf(path string, lines []line, device string) (Config, error) {
	q := newSQM(line{place: path})
	q.variables = true
	q.set("enabled", "1", q.start)
	q.set("script", "piece_of_cake.qos", q.start)
	if name, ok := strings.CutSuffix(filepath.Base(path), ifaceSuffix); ok {
		q.set("interface", name, q.start)
		defaults, err := linesBeside(path, "default.conf")
		if err != nil {
			return nil, err
		}
		lines = append(defaults, lines...)
	}
	known := variables{}
	for _, l := range lines {
		if err := q.assign(l, known, uciNames); err != nil {
			return nil, err
		}
	}
	if device != "" {
		q.set("interface", device, q.start)
	}
	return convert([]*sqm{q})
}
