package cni

import (
	"errors"
	"strings"

	"aqmctl/internal/api"
)

// aheadOfUs is in each of status's warnings that names a filter or tcx program.
const aheadOfUs = "runs before aqmctl's ingress redirect"

// bypassed names what may take a pod's packets past its limit. We never go ahead
// of such a filter: packets come back from the ifb past all filters, so that
// would lift a network policy.
func bypassed(a api.Attachment) error {
	for _, warning := range a.Warnings {
		if strings.Contains(warning, aheadOfUs) {
			return errors.New(warning + `. If it hands every packet on, add "` + trustKey + `": true`)
		}
	}
	return nil
}

// calicoNote explains a failure on a veth that has Calico's name, and is empty for another.
func calicoNote(veth string) string {
	if !strings.HasPrefix(veth, "cali") {
		return ""
	}
	return ". This veth is Calico's, whose agent sets the bandwidth annotations itself and removes any other tbf: " +
		"leave pods' limits to it, and take aqmctl out of the network's config"
}
