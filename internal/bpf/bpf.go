// Package bpf holds the TC program: its C source, its objects for both byte
// orders, and the layout of the memory that it shares with Go. Run
// scripts/generate after changing the source.
package bpf

import "github.com/cilium/ebpf"

// Spec parses the object for this machine's byte order.
func Spec() (*ebpf.CollectionSpec, error) { return loadAqm() }

// Memory is what the program shares with Go. c/shared.h describes each field.
type Memory = aqmMemory

// The constants of c/shared.h that Go needs.
const (
	HTBMajor      = uint32(aqmConstantHTB_MAJOR)
	FifoMajor     = uint32(aqmConstantFIFO_MAJOR)
	LaneMinor     = uint32(aqmConstantLANE_MINOR)
	FastLane      = int(aqmConstantFAST_LANE)
	FirstBulkLane = int(aqmConstantFIRST_BULK_LANE)
	Lanes         = int(aqmConstantLANES)
	StampShift    = uint32(aqmConstantSTAMP_SHIFT)
	BeatShift     = uint32(aqmConstantBEAT_SHIFT)
	Horizon       = uint32(aqmConstantHORIZON)
	LaneLease     = uint32(aqmConstantLANE_LEASE)
	ByteTimeShift = uint32(aqmConstantBYTE_TIME_SHIFT)

	UseECN          = uint32(aqmFeatureUSE_ECN)
	SpaceDrops      = uint32(aqmFeatureSPACE_DROPS)
	UseFastLane     = uint32(aqmFeatureUSE_FAST_LANE)
	FairFlow        = uint32(aqmFeatureFAIR_FLOW)
	FairSource      = uint32(aqmFeatureFAIR_SOURCE)
	FairDestination = uint32(aqmFeatureFAIR_DESTINATION)
	CountFlows      = uint32(aqmFeatureCOUNT_FLOWS)
	HasEthernet     = uint32(aqmFeatureHAS_ETHERNET)

	DropECN     = uint32(aqmOrderTermDROP_ECN)
	EvenEmpty   = uint32(aqmOrderTermEVEN_EMPTY)
	TenantShift = uint32(aqmOrderTermTENANT_SHIFT)
)
