 §„™Ş“ä˜RS
omaha	malformed *0line 1, column 9: the document ends inside a tag2<request—#Æİ¯€Â