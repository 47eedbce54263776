package settings

import (
	"fmt"
	"strconv"
	"strings"
)

// codePoints are the names of RFC 2474, 2597, 3246, 5865, 8622 and 9956.
var codePoints = map[string]uint8{
	"cs0": 0, "cs1": 8, "cs2": 16, "cs3": 24, "cs4": 32, "cs5": 40, "cs6": 48, "cs7": 56,
	"af11": 10, "af12": 12, "af13": 14, "af21": 18, "af22": 20, "af23": 22,
	"af31": 26, "af32": 28, "af33": 30, "af41": 34, "af42": 36, "af43": 38,
	"ef": 46, "va": 44, "le": 1, "nqb": 45,
}

// ParseCodePoint reads a DSCP by its name or number.
func ParseCodePoint(s string) (uint8, error) {
	if point, ok := codePoints[strings.ToLower(s)]; ok {
		return point, nil
	}
	n, err := parseBits(s, 6)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a number from 0 to 63, or one of cs0 to cs7, af11 to af43, ef, va, le, nqb", s)
	}
	return uint8(n), nil
}

func formatCodePoint(point uint8) string {
	for name, p := range codePoints {
		if p == point {
			return name
		}
	}
	return strconv.Itoa(int(point))
}

func parseMask(s string) (uint32, error) {
	if isNone(s) {
		return 0, nil
	}
	n, err := parseBits(s, 32)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a mask of 32 bits, such as 0xf00, or none", s)
	}
	return uint32(n), nil
}

func formatMask(mask uint32) string {
	if mask == 0 {
		return none
	}
	return fmt.Sprintf("%#x", mask)
}

// parseBits reads a number that is decimal, or hexadecimal after 0x.
func parseBits(s string, bits int) (uint64, error) {
	if digits, ok := strings.CutPrefix(strings.ToLower(s), "0x"); ok {
		return strconv.ParseUint(digits, 16, bits)
	}
	return strconv.ParseUint(s, 10, bits)
}
