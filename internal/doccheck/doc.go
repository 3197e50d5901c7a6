// Package doccheck tests the README and the manual: it runs their examples as printed, and follows their links and names.
//
// A fence's first line says what is done with it:
//
//	sh             run by bash, in the page's own folder; testdata/shell.bash says which programs it may name
//	console        the same for its "$ " line, which must print the rest
//	yaml NAME      saved under that name, which a later command must use; csv likewise
//	go             a whole file: compiled, and run if it is a program
//	text           a picture or some output, with no command in it
//
// Any other fence fails the test.
package doccheck
