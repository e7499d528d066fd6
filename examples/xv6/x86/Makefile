# What this tree is made of. Turnstile reads the two lists, and builds the rest of the machine itself.

# The kernel. A new source file needs a line here.
OBJS = \
	main.o\
	proc.o\
	sleeplock.o\
	spinlock.o\
	string.o\
	syscall.o\
	sysproc.o\
	trap.o\

# The user programs: `_hello` is made from hello.c.
UPROGS=\
	_echo\
	_hello\

run:
	host-cli run hello --xv6 .
