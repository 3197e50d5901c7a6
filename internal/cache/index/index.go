// Package index runs a replacement policy.
package index

import "testbed/agents/policy"

// Check says what is wrong with a value of --policy.
func Check(spec string) error {
	_, err := policy.New(spec, 0)
	return err
}
