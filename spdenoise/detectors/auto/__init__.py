"""The default detector. A trained classifier says what noise a frame has, and that noise's detector marks it.

``sampling`` chooses the patches that the classifier sees, ``diagnosis`` adds up its answers, and ``dispatch``
acts on them. To mend a wrong answer, teach ``scripts/training/classifier.py`` that kind of picture.
"""
