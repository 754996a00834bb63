/** The base-64 digits of crypt(3), in order of value. bcrypt orders the same digits differently. */
export const CRYPT_ALPHABET = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
