package wire

// MostMembers is how many nodes a multicast datagram can name.
const MostMembers = 512
