app_sources += files('anchor.c', 'bencode.c', 'call.c', 'codecs.c', 'description.c', 'engines.c',
                     'media.c', 'negotiation.c', 'ng.c', 'sdp.c', 'settings.c')
