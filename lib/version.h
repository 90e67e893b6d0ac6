/* The release. The launcher and the make rules read it from here too. */
#ifndef LIB_VERSION_H
#define LIB_VERSION_H

#define TIDEMARK_VERSION "1.0"

#endif
